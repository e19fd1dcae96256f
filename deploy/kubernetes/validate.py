"""Validates the RayJob in rayjob.yaml against KubeRay's schema, with no cluster.

    python deploy/kubernetes/validate.py KUBERAY/ray-operator/config/crd/bases/ray.io_rayjobs.yaml

It needs jsonschema and PyYAML, which come with Ray. The schema's CEL rules are not evaluated.
"""

import argparse
import sys
from pathlib import Path

import yaml
from jsonschema import Draft4Validator


def closed(schema):
    """Refuses unknown fields, as kubectl does. JSON Schema alone would let them pass."""
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {name: closed(part) for name, part in schema["properties"].items()}
        schema["additionalProperties"] = schema.get("x-kubernetes-preserve-unknown-fields", False)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = closed(schema[key])
    return schema


def mistakes(job, definition):
    spec = definition["spec"]
    versions = {f"{spec['group']}/{version['name']}": version for version in spec["versions"]}
    if job["apiVersion"] not in versions:
        return [f"The definition has no version {job['apiVersion']}."]
    validator = Draft4Validator(closed(versions[job["apiVersion"]]["schema"]["openAPIV3Schema"]))
    return sorted(f"{error.json_path}: {error.message}" for error in validator.iter_errors(job))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("definition", type=Path, help="KubeRay's ray.io_rayjobs.yaml")
    definition = yaml.safe_load(parser.parse_args().definition.read_text())
    job = yaml.safe_load(Path(__file__).with_name("rayjob.yaml").read_text())
    if found := mistakes(job, definition):
        sys.exit("\n".join(found))
    print("The RayJob is valid.")


if __name__ == "__main__":
    main()
