#!/bin/bash
# Submit the same run on several numbers of ranks, after one that fills the compiler's cache.
set -euo pipefail

sbatch_flags=()
while [[ ${1:-} == -* ]]; do
    sbatch_flags+=("$1")
    shift
done
if [[ $# -lt 3 || ! $2 =~ ^[1-9][0-9]*(,[1-9][0-9]*)*$ ]]; then
    echo "Usage: $0 [--sbatch-flag=VALUE]... FOLDER N1,N2,... MODEL [flags]" >&2
    exit 2
fi
folder=$1
IFS=, read -ra counts <<<"$2"
run=("${@:3}")

submit() {
    local name=$1 ranks=$2
    sbatch --parsable --output="${folder//%/%%}/$name.log" "${sbatch_flags[@]}" --ntasks="$ranks" \
        "${@:3}" "$(dirname "$0")/job.sbatch" "${run[@]}" "--out=$folder/$name.h5" | cut -d';' -f1
}

mkdir -p -- "$folder/warm-up"
warm_up=$(submit warm-up/run "${counts[-1]}")
echo "$warm_up"
for ranks in "${counts[@]}"; do
    submit "ranks-$ranks" "$ranks" --dependency="afterok:$warm_up" --kill-on-invalid-dep=yes
done
printf 'When they are done: python -m engine.gather %q\n' "$folder" >&2
