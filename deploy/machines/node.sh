#!/usr/bin/env bash
# Makes this machine a node of a Ray cluster, with token authentication, until it is stopped.
#   node.sh head [OPTION...]        on the first machine
#   node.sh HOST:PORT [OPTION...]   on each other one
# The options go to `ray start`, such as --num-cpus=8 or --resources='{"licence": 2}'.
set -euo pipefail
role=${1:?usage: node.sh head|HOST:PORT [options of ray start]}
shift

export RAY_AUTH_MODE=token
export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ # a head reports once even when told not to
export GRPC_ENABLE_FORK_SUPPORT=0 # or the server behind ray:// may crash as it forks
options=(--block --disable-usage-stats)

token=${RAY_AUTH_TOKEN_PATH:-$HOME/.ray/auth_token}
if [[ -z ${RAY_AUTH_TOKEN:-} && ! -s $token ]]; then
  if [[ $role != head ]]; then
    echo "There is no token in $token. Copy it from the head, where node.sh made it." >&2
    exit 2
  fi
  mkdir -p "$(dirname "$token")"
  (umask 077 && od -An -N32 -tx1 /dev/urandom | tr -d ' \n' >"$token")
  echo "Made the token $token. Copy it to the same place on every other machine."
fi

# Ray opens its folder, with its logs, to all users, so that lies within a private one.
export RAY_TMPDIR=${RAY_TMPDIR:-/tmp}/distopt-$(id -un)
mkdir -p -m 700 "$RAY_TMPDIR"
if [[ ! -O $RAY_TMPDIR ]]; then
  echo "$RAY_TMPDIR belongs to another user. Set RAY_TMPDIR to a short path of your own." >&2
  exit 2
fi

if [[ $role == head ]]; then
  exec ray start --head --include-dashboard=false "${options[@]}" "$@"
fi
exec ray start --address="$role" "${options[@]}" "$@"
