#!/usr/bin/env bash
# Seeded runs with all faults: 10,000 on the example sites, and 240 more on the COBRA paper's if
# a folder of its instances is given. It stops at the first fleet with a failure.
set -euo pipefail
examples="$(dirname "$0")/../examples"
baton="${BATON:-baton}"
seed=1

sweep() {
  echo "== $(basename "$1"), $2 robots, $3 runs"
  "$baton" sim "$1" --robots "$2" --runs "$3" --seed "$seed" --tasks 3 --faults all
  seed=$((seed + $3))
}

sweep "$examples/clinic.yaml" 1 500
sweep "$examples/clinic.yaml" 3 2000
sweep "$examples/clinic.yaml" 6 2500
sweep "$examples/depot.yaml" 2 1000
sweep "$examples/depot.yaml" 6 2000
sweep "$examples/depot.yaml" 12 1500
sweep "$examples/depot.yaml" 20 500
if [ $# -gt 0 ]; then
  for instance in hall-50 warehouse-50 office-35; do
    sweep "$1/$instance-robots-1.xml" 15 65
    sweep "$1/$instance-robots-2.xml" "${instance#*-}" 15
  done
fi
