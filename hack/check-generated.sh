#!/usr/bin/env bash
# Usage: hack/check-generated.sh COMMAND...
# Fails if COMMAND changes the work tree. Uncommitted edits made before it are fine.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The id of the work tree's contents, taken through an index of our own.
snapshot() { GIT_INDEX_FILE=$scratch/index git add --all && GIT_INDEX_FILE=$scratch/index git write-tree; }

before=$(snapshot)
"$@"
after=$(snapshot)
if [[ $before != "$after" ]]; then
	git --no-pager diff --stat "$before" "$after"
	echo "Generated files were out of date. They are current now: commit them." >&2
	exit 1
fi
