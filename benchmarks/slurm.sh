#!/usr/bin/env bash
# Runs studies on a real one-node Slurm, with jobs cancelled and the driver killed, and checks that nothing is lost
# and that Dask's scheduler turns away a client without the study's credentials.
# Give the parts to run, of dask, per_run and queue; all by default.
# Run it as root on a machine that you can spare:  apt-get install slurm-wlm munge; make test; benchmarks/slurm.sh
# The daemons get a private configuration, key and folder, and are ended on exit.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
export PATH="$root/.venv/bin:$PATH:/usr/sbin"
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
MpiDefault=none
KillWait=5
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=256 RealMemory=16000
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

await() { timeout 300 sh -c "until $1; do sleep 0.5; done"; }

succeeded() {
    [ "$(parsimo export "$1" | grep -c '^[0-9]*,ok,')" = "$2" ]
    await '[ -z "$(squeue --noheader)" ]'
    echo "All $2 runs succeeded, and no job is left."
}

admits_only() {
    python - "$@" 2> clients.log <<'EOF'
import sys
from distributed import Client, Security

key, address = sys.argv[1:]

def is_admitted(scheme, security):
    try:
        Client(f"{scheme}://{address}", security=security, timeout=10).close()
    except OSError:
        return False
    return True

assert is_admitted("tls", Security(tls_ca_file=key, tls_client_cert=key))
assert not is_admitted("tcp", None)
stranger = Security.temporary()
stranger.tls_ca_file = key  # it trusts the scheduler, so a refusal is the scheduler's
assert not is_admitted("tls", stranger)
print("The scheduler turned away a client without credentials, and one with others.")
EOF
}

dask() {
    parsimo init truss . > /dev/null
    cat >> truss.toml <<EOF

[cluster]
kind = "slurm"
cores = 2
processes = 2
memory = "1GB"
walltime = "00:20:00"
scheduler_options = { host = "127.0.0.1" }
worker_extra_args = ["--host", "127.0.0.1"]
job_script_prologue = ["until [ -e $work/tried ]; do sleep 1; done"]
EOF
    timeout 900 parsimo run truss.toml --workers 2 --budget 40 > /dev/null 2> dask.log &
    await '[ -n "$(squeue --noheader)" ]'
    scontrol write batch_script "$(squeue --noheader --format %i | head -n 1)" job.sh > /dev/null
    key=$(grep -oP -- '--tls-key \K\S+' job.sh)
    [ "$(stat --format %a "$key")" = 600 ]
    admits_only "$key" "$(grep -oP 'tls://\K\S+' job.sh)"
    touch tried
    await '[ -d truss.parsimo/runs/000010 ]'
    scancel "$(squeue --noheader --format %i | head -n 1)"
    wait $!
    [ ! -e "$key" ]
    echo "Dask's jobs: $(ls truss.parsimo/cluster-logs/*.err | wc -l)"
    succeeded truss.toml 40
}

# Run 5 is cancelled, as in a pre-emption, and run 6 outlasts its walltime once. Both end with 0 when told to.
per_run() {
    cat > bowl.toml <<'EOF'
budget = 12
workers = 4
[variables]
x = { min = 0, max = 1 }
[outputs]
f = { goal = "minimize" }
ranks = { equals = 2, tolerance = 0.1, column = 1, file = "ranks", take = "sum" }
[simulation]
steps = [{ command = ["srun", "echo", "1"], stdout = "ranks" }, ["sh", "{{ study_dir }}/solve.sh", "{{ (x - 0.3) ** 2 }}"]]
[cluster]
kind = "slurm"
per_run = true
tasks = 2
memory = "100MB"
walltime = "1m"
queue = "trial"
job_script_prologue = ["export SET_UP=yes"]
EOF
    cat > solve.sh <<EOF
[ "\$SET_UP" = yes ] || exit 1
echo \$PARSIMO_ID >> $work/calls
trap 'echo f = -1; exit 0' TERM
case \$PARSIMO_ID in 5 | 6) mkdir $work/first-\$PARSIMO_ID && sleep 600 ;; esac
sleep 8
echo f = \$1
EOF
    parsimo run bowl.toml 2> per_run.log &
    await '[ -d first-5 ] && [ -d first-6 ]'
    kill -9 $!
    scancel --name parsimo-5
    sleep 15
    parsimo status bowl.toml
    timeout 900 parsimo run bowl.toml 2>> per_run.log > /dev/null
    grep 'started again' per_run.log
    [ "$(sort -n calls | uniq -d | xargs)" = "5 6" ]
    parsimo best bowl.toml --json | python -c 'import json, sys; (best,) = json.load(sys.stdin); assert best["feasible"] and best["outputs"]["f"] >= 0'
    succeeded bowl.toml 12
    sed -i 's/"trial"/"nowhere"/' bowl.toml
    parsimo run bowl.toml --budget 13 2> refusal.log || true
    grep -i 'invalid partition' refusal.log
}

queue() { (cd "$root" && python -m benchmarks.studies queue --folder "$work"); }

for part in ${@:-dask per_run queue}; do "$part"; done
