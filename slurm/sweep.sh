#!/bin/bash
# Submit a job array with one task for each combination of parameter values.
set -euo pipefail

usage() {
    echo "Usage: $0 [--sbatch-flag=VALUE]... FOLDER NAME=V1,V2,... [NAME=...]... MODEL [flags]" >&2
    exit 2
}

sbatch_flags=()
while [[ ${1:-} == -* ]]; do
    [[ $1 == --help ]] && usage
    sbatch_flags+=("$1")
    shift
done
(($# >= 3)) || usage
folder=$1
shift

points=("")
while [[ ${1:-} =~ ^([^=/]+)=(.*)$ ]]; do
    name=${BASH_REMATCH[1]}
    IFS=, read -ra values <<<"${BASH_REMATCH[2]}"
    [[ ${#values[@]} -gt 0 && $1 != *[$'\t\n']* ]] || usage
    combinations=()
    for point in "${points[@]}"; do
        for value in "${values[@]}"; do
            combinations+=("${point:+$point$'\t'}$name=$value")
        done
    done
    points=("${combinations[@]}")
    shift
done
[[ -n ${points[0]} && $# -ge 1 ]] || usage

mkdir -p -- "$folder"
if [[ ! -e $folder/points.txt ]]; then
    printf '%s\n' "${points[@]}" >"$folder/points.txt"
elif ! printf '%s\n' "${points[@]}" | cmp -s - "$folder/points.txt"; then
    echo "$folder holds a sweep over other values. Choose another folder." >&2
    exit 2
fi

sbatch --array="1-${#points[@]}" --output="${folder//%/%%}/%a.log" "${sbatch_flags[@]}" \
    "$(dirname "$0")/job.sbatch" --sweep "$folder" "$@"
printf 'When it is done: python -m engine.gather %q\n' "$folder" >&2
