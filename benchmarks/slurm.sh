#!/usr/bin/env bash
# Runs the truss on a real one-node Slurm, cancels one batch job midway, and checks that nothing is lost.
# Run it as root on a machine that you can spare:  apt-get install slurm-wlm munge; make test; benchmarks/slurm.sh
# The daemons get a private configuration, key and folder, and are ended on exit.
set -euo pipefail
export PATH="$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH:/usr/sbin"
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
mkdir state spool
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; echo "The logs are in $work"' EXIT

export SLURM_CONF="$work/slurm.conf"
cat > "$SLURM_CONF" <<EOF
ClusterName=trial
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=trial Nodes=node Default=YES State=UP
EOF

mungekey --create --keyfile munge.key
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" > munged.log 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D > slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N node > slurmd.log 2>&1 &
daemons+=($!)
timeout 60 sh -c 'until sinfo --noheader 2>/dev/null | grep -qw idle; do sleep 1; done'
sinfo --version

parsimo init truss . > /dev/null
cat >> truss.toml <<EOF

[cluster]
kind = "slurm"
memory = "1GB"
walltime = "00:20:00"
scheduler_options = { host = "127.0.0.1" }
worker_extra_args = ["--host", "127.0.0.1", "--no-dashboard"]
EOF
timeout 900 parsimo run truss.toml --workers 2 --budget 120 > best.txt 2> progress.log &
study=$!
timeout 300 sh -c 'until [ -d truss.parsimo/runs/000010 ]; do sleep 0.5; done'
scancel "$(squeue --noheader --format %i | head -n 1)"
wait $study

head -n 3 best.txt
echo "Batch jobs started: $(ls truss.parsimo/cluster-logs/*.err | wc -l)"
[ "$(parsimo export truss.toml | grep -c '^[0-9]*,ok,')" = 120 ]
timeout 60 sh -c 'while [ -n "$(squeue --noheader)" ]; do sleep 1; done'
echo "All 120 runs succeeded, and no job is left."
