# What the scripts of both schedulers share. Each scheduler's own file defines launch and requeue.
set -euo pipefail

# Load your site's MPI and the environment that holds setcorr here, for example:
#   module load openmpi python
#   source "$HOME/setcorr/.venv/bin/activate"

RESULTS=${RESULTS:-results}
MOST_RESTARTS=${MOST_RESTARTS:-20}
# Open MPI otherwise kills its ranks a second after SIGTERM, before a large set is saved.
export OMPI_MCA_odls_base_sigkill_timeout=${OMPI_MCA_odls_base_sigkill_timeout:-10}

# sweeps STORE: how many sweeps it holds, or 0.
sweeps() {
    { setcorr info "$1" --json 2> /dev/null || true; } |
        awk -F '[:,] *' '/^  "sweeps"/ { sweeps = $2 } END { print sweeps + 0 }'
}

# solve NAME MODEL [OPTION]...: go on from the checkpoint, and queue again if stopped early.
solve() {
    local output="$RESULTS/$1.zarr" idle="$RESULTS/.$1.idle" before code=0
    shift
    before=$(sweeps "$output")
    launch "$RANKS" setcorr solve "$@" -o "$output" --resume --time-limit "$TIME_LIMIT" \
        ${OPTIONS:-} || code=$?
    if ((code != 75 || $(sweeps "$output") > before)); then
        rm -f "$idle"
    elif [ -e "$idle" ]; then
        rm "$idle"
        echo "Two jobs in a row finished no sweep of $output, so it is not queued again." \
            "Raise TIME_LIMIT and the job's time, or add ranks." >&2
        return 1
    else
        # One such job may have been preempted, or have spent its time compiling.
        mkdir -p "$RESULTS" && touch "$idle"
    fi
    if ((code != 75)); then
        return "$code"
    elif ((RESTARTS >= MOST_RESTARTS)); then
        echo "$output is unfinished after $RESTARTS restarts. Submit the job again to go on." >&2
        return "$code"
    fi
    requeue
}

# scaling MODEL [OPTION]...: time one run on 1, 2, 4, ... ranks, up to all of the job's.
scaling() {
    local table="$RESULTS/scaling.csv" ranks=1
    mkdir -p "$RESULTS"
    # Any compiling happens here, outside the timings.
    setcorr solve money_olg -o "$RESULTS/scaling.zarr" --force --quiet > /dev/null
    echo "ranks,seconds,width" > "$table"
    while true; do
        launch "$ranks" setcorr solve "$@" -o "$RESULTS/scaling.zarr" --force --threads 1 --json \
            --no-verdicts |
            awk -v ranks="$ranks" -F '[:,] *' '
                /^  "seconds"/ { seconds = $2 }
                /^  "width"/ { width = $2 }
                END { print ranks "," seconds "," width }' >> "$table"
        ((ranks < RANKS)) || break
        ranks=$((2 * ranks < RANKS ? 2 * ranks : RANKS))
    done
    cat "$table"
}
