import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import yaml

from distopt.studyfile import StudyFile

ROOT = Path(__file__).parents[2]
# One object in each file, so that to delete the job keeps the claim.
CLAIM = yaml.safe_load((ROOT / "deploy/kubernetes/store.yaml").read_text())
JOB = yaml.safe_load((ROOT / "deploy/kubernetes/rayjob.yaml").read_text())
DOCKERFILE = (ROOT / "deploy/kubernetes/Dockerfile").read_text()
CLUSTER = JOB["spec"]["rayClusterSpec"]
ENTRYPOINT = shlex.split(JOB["spec"]["entrypoint"])


def test_the_images_study_finds_room_for_each_pool_in_its_own_worker_group(tmp_path):
    for *sources, target in map(str.split, re.findall(r"^COPY (.*)", DOCKERFILE, re.MULTILINE)):
        for source in sources:
            assert (ROOT / source).exists()
            if target == "./":
                shutil.copy(ROOT / source, tmp_path)
    home = re.search(r"^WORKDIR (.*)", DOCKERFILE, re.MULTILINE)[1]
    study = StudyFile.read(tmp_path / Path(ENTRYPOINT[2]).relative_to(home))

    for level, group in zip(study.fidelities(), CLUSTER["workerGroupSpecs"], strict=True):
        (offer,) = shlex.split(group["rayStartParams"]["resources"])  # KubeRay uses a shell
        cpus = int(group["template"]["spec"]["containers"][0]["resources"]["limits"]["cpu"])
        offered = {"CPU": cpus, **json.loads(offer)}
        for name, amount in {"CPU": 1, **level.resources}.items():
            assert offered[name] // amount * group["maxReplicas"] >= (level.workers or 1)


def test_the_store_is_on_the_claimed_volume():
    head = CLUSTER["headGroupSpec"]["template"]["spec"]
    (volume,), (mount,) = head["volumes"], head["containers"][0]["volumeMounts"]
    assert volume["persistentVolumeClaim"]["claimName"] == CLAIM["metadata"]["name"]
    assert volume["name"] == mount["name"]
    assert Path(ENTRYPOINT[ENTRYPOINT.index("--store") + 1]).is_relative_to(mount["mountPath"])


def test_the_cluster_asks_for_a_token_and_has_the_images_ray():
    assert CLUSTER["authOptions"] == {"mode": "token"}
    assert CLUSTER["headGroupSpec"]["serviceType"] == "ClusterIP"
    assert f"ray[default]=={CLUSTER['rayVersion']}" in DOCKERFILE


def test_the_validator_refuses_unknown_fields_and_wrong_types_at_any_depth():
    mistakes = runpy.run_path(str(ROOT / "deploy/kubernetes/validate.py"))["mistakes"]
    group = {"properties": {"replicas": {"type": "integer"}}}
    schema = {"properties": {"apiVersion": {}, "groups": {"items": group}}}
    version = {"name": "v1", "schema": {"openAPIV3Schema": schema}}
    definition = {"spec": {"group": "ray.io", "versions": [version]}}

    def found(**fields):
        return " ".join(mistakes({"apiVersion": "ray.io/v1", "groups": [fields]}, definition))

    assert found(replicas=1) == ""
    assert "'replica' was unexpected" in found(replica=1)
    assert "$.groups[0].replicas: '1' is not of type 'integer'" in found(replicas="1")
