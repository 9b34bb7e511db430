#!/bin/bash
# Stands in for the commands of Slurm, PBS and LSF, under whichever name it is called. A job's id is its process's.
# benchmarks/slurm.sh runs the real Slurm.
spool=$(dirname "$0")/../spool
command=$(basename "$0")
echo "$command" >> "$spool/calls"

submit() {
    [ -e "$spool/refusal" ] && { cat "$spool/refusal" >&2; exit 1; }
    script=$(mktemp "$spool/script.XXXXXX")
    cat > "$script"
    setsid bash -c 'while [ -e "$1/hold" ]; do sleep 0.1; done
        export SLURM_JOB_ID=$$ PBS_JOBID=$$.server LSB_JOBID=$$; bash "$0"' "$script" "$spool" > /dev/null 2>&1 &
    echo $! >> "$spool/jobs"
    [ -e "$spool/hang" ] && sleep 600
}

is_alive() { [[ $(ps -o stat= -p "$1") == [^Z]* ]]; }

waiting_or() { if [ -e "$spool/hold" ]; then echo "$1"; else echo "$2"; fi; }

case $command in
    sbatch) submit < "$1"; echo "Submitted batch job $!" ;;
    qsub) submit < "$1"; echo "$!.server" ;;
    bsub) submit; echo "Job <$!> is submitted to queue <normal>." ;;
    scancel | qdel | bkill) id=${*: -1}; pkill -s "${id%.server}"; true ;;
    squeue)
        [ -e "$spool/down" ] && { echo "slurm_load_jobs error: Unable to contact slurm controller" >&2; exit 1; }
        echo "JOBID ST REASON"
        echo "7 OOM OutOfMemory"
        echo "8 PD launch failed requeued held"
        for id in $(cat "$spool/jobs"); do is_alive "$id" && echo "$id $(waiting_or PD R) None"; done
        true ;;
    qstat)
        for id in "${@:5}"; do
            is_alive "${id%.server}" && state=$(waiting_or Q R) || state=F
            entries+="${entries:+,}\"$id\": {\"job_state\": \"$state\"}"
        done
        echo "{\"Jobs\": {$entries}}" ;;
    bjobs)
        for id in "${@:5}"; do
            is_alive "$id" && state=$(waiting_or PEND RUN) reason= || state=EXIT reason="TERM_OWNER: killed"
            entries+="${entries:+,}{\"JOBID\": \"$id\", \"STAT\": \"$state\", \"EXIT_REASON\": \"$reason\","
            entries+=" \"KILL_REASON\": \"\", \"SUSPEND_REASON\": \"\"}"
        done
        echo "{\"RECORDS\": [$entries]}" ;;
esac
