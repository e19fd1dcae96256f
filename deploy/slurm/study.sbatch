#!/usr/bin/env bash
# Starts Ray across the allocation and runs a study on it. Near the wall time, it saves the study
# and puts itself back in the queue; a job that starts again resumes.
#   sbatch [--nodes=4 --cpus-per-task=32 --time=12:00:00] study.sbatch STUDY.toml STORE [OPTION...]
# The options go to `distopt run`.
#
#SBATCH --job-name=distopt
#SBATCH --ntasks-per-node=1
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# With --export=NONE the job inherits nothing: load your modules and activate your environment here.

set -euo pipefail
usage="usage: sbatch study.sbatch STUDY.toml STORE [options of distopt run]"
study=${1:?$usage}
store=${2:?$usage}
shift 2
most_requeues=${DISTOPT_REQUEUES:-20}
cpus=${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}
if ! command -v distopt >/dev/null; then
  echo "distopt is not on this job's PATH. Activate its environment before sbatch or," \
    "with --export=NONE, at the top of study.sbatch." >&2
  exit 1
fi
export SLURM_EXPORT_ENV=ALL # the steps need the token, whatever sbatch was told
export DISTOPT_FIXED_CLUSTER=1 # no node will join, so a shortage is an error at once

# Ray runs any code that it is sent, and others can reach this node. The token is this job's own,
# and travels in the environment, where no other user can read it.
RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
export RAY_enable_metrics_collection=0 # nothing here reads them
export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ # a head reports once even when told not to

# Under /tmp, because the path of a socket must be short. Ray opens its own folder, with its logs,
# to all users, so that lies within a private one.
scratch=$(mktemp -d /tmp/distopt-XXXXXX)
export DISTOPT_RAY_FOLDER=$scratch
steps=()
driver=
out_of_time=

# Only by process id: `ray stop` would also end the user's other jobs on the node.
end_ray() {
  echo "Ending Ray. Slurm reports its steps as killed."
  kill "${steps[@]}" 2>/dev/null || true
  wait
  ((SLURM_JOB_NUM_NODES == 1)) || srun --overlap --immediate=5 rm -rf "$scratch" || true
  rm -rf "$scratch"
}
end_study() {
  [[ -n $driver ]] || exit 143
  kill -TERM "$driver" 2>/dev/null || true
}
trap end_ray EXIT
trap end_study TERM
trap 'out_of_time=yes; [[ -z $driver ]] || end_study' USR1

# Runs in a step, on each node.
start_node() {
  local told=() megabytes=${SLURM_MEM_PER_NODE:-0} gpus=${SLURM_GPUS_ON_NODE:-0}
  mkdir -p -m 700 "$DISTOPT_RAY_FOLDER" && [[ -O $DISTOPT_RAY_FOLDER ]] || exit 1
  ((megabytes)) || megabytes=$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_PER_TASK))
  ((megabytes)) || megabytes=$((${SLURM_MEM_PER_GPU:-0} * gpus))
  ((megabytes == 0)) || told+=(--memory=$((megabytes << 20)))
  ((gpus == 0)) || told+=(--num-gpus="$gpus")
  # From these, mpirun would learn that it may start one task on each of the step's nodes.
  unset SLURM_JOBID SLURM_{,JOB_}NODELIST SLURM_{NNODES,NTASKS,NPROCS,PROCID,LOCALID,NODEID} \
    SLURM_{,N}TASKS_PER_NODE "${!SLURM_STEP@}" "${!SLURM_CPU_BIND@}" "${!PMI@}"
  # Each mpirun of Open MPI would pin its ranks to the same first cores.
  export OMPI_MCA_hwloc_base_binding_policy=${OMPI_MCA_hwloc_base_binding_policy:-none}
  export PRTE_MCA_hwloc_default_binding_policy=${PRTE_MCA_hwloc_default_binding_policy:-none}
  # The system chooses every port, so that two jobs can share a node.
  exec ray start --block --disable-usage-stats --num-cpus="$SLURM_CPUS_PER_TASK" "${told[@]}" \
    --object-store-memory=1000000000 --min-worker-port=0 --max-worker-port=0 \
    --dashboard-agent-listen-port=0 "$@"
}
start_ray=(bash -c "$(declare -f start_node)"'; start_node "$@"' ray)

# --gpus counts those of the whole job, and each step would ask for them all.
head_gpus=() other_gpus=()
if [[ -n ${SLURM_GPUS:-} ]]; then
  head_gpus=(--gpus="$SLURM_GPUS_ON_NODE")
  other_gpus=(--gpus=$((${SLURM_GPUS##*:} - SLURM_GPUS_ON_NODE)))
fi

client_port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("", 0)); print(s.getsockname()[1])')
srun --nodes=1 --ntasks=1 --cpus-per-task="$cpus" --nodelist="$SLURMD_NODENAME" "${head_gpus[@]}" \
  "${start_ray[@]}" --head --port=0 --ray-client-server-port="$client_port" \
  --include-dashboard=false --temp-dir="$scratch/ray" >/dev/null &
steps+=($!)
until [[ -s $scratch/ray/ray_current_cluster ]]; do
  kill -0 "${steps[0]}" 2>/dev/null || { echo "Ray's head did not start." >&2 && exit 1; }
  sleep 1 || true
done
RAY_ADDRESS=$(<"$scratch/ray/ray_current_cluster")
export RAY_ADDRESS

if ((others = SLURM_JOB_NUM_NODES - 1)); then
  srun --nodes="$others" --ntasks="$others" --cpus-per-task="$cpus" --exclude="$SLURMD_NODENAME" \
    "${other_gpus[@]}" --kill-on-bad-exit=0 --wait=0 \
    "${start_ray[@]}" --address="$RAY_ADDRESS" >/dev/null &
  steps+=($!)
  python3 - "${steps[1]}" <<'PYTHON'
import os, sys, time, psutil, ray

ray.init(logging_level="error")
deadline = time.monotonic() + 300
while len(ray.nodes()) < int(os.environ["SLURM_JOB_NUM_NODES"]):
    if time.monotonic() > deadline or not psutil.pid_exists(int(sys.argv[1])):
        sys.exit(f"Only {len(ray.nodes())} of the nodes joined Ray.")
    time.sleep(1)
PYTHON
fi
if [[ -n $out_of_time ]]; then
  echo "The wall time ran out before the study could start. Ask for more." >&2
  exit 1
fi

distopt run "$study" --store "$(realpath -m "$store")" --address "$RAY_ADDRESS" "$@" &
driver=$!
# A signal ends a wait early, while the study is still saving.
while kill -0 "$driver" 2>/dev/null; do wait "$driver" || true; done
status=0
wait "$driver" || status=$?

if [[ -n $out_of_time && $status != 0 ]]; then
  if ((${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    echo "The wall time is near. The study is saved, and goes back in the queue."
    scontrol requeue "$SLURM_JOB_ID"
  else
    echo "The wall time is near, after $most_requeues requeues. Submit again to resume." >&2
  fi
fi
exit "$status"
