#!/usr/bin/env bash
# Runs every fuzz target in turn, each for the time given. Go fuzzes only one at once.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

status=0
while IFS=: read -r file declaration; do
	target=${declaration#func }
	echo "=== $target in $(dirname "$file")"
	# By default Go spends up to a minute shrinking each new input, which leaves a large parser no time to be fuzzed.
	go test -vet=off -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 50x "./$(dirname "$file")" </dev/null || status=1
done < <(grep -rEo --include='*_test.go' '^func Fuzz[A-Za-z0-9]+' server controllers api | sort)
exit "$status"
