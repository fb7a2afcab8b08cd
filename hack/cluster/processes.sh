# shellcheck shell=bash
# Starting daemons, and waiting for them.

# Start time of a live process. Recorded with each pid, so that a pid that has
# since been reused is never signalled.
started_at() { sed 's/.*) //' "/proc/$1/stat" 2>/dev/null | awk '$1 != "Z" { print $20 }'; }

alive() {
	local pid start
	read -r pid start <"$1" && [[ -n $start && $(started_at "$pid") == "$start" ]]
}

# spawn NAME NAMESPACE CMD...: start a daemon with a clean environment.
spawn() {
	setsid env -i PATH="$PATH" DFC_CLUSTER="$DIR" DFC_TOOLS="$DFC_TOOLS" \
		nsenter --net="/run/netns/$ID-$2" "${@:3}" </dev/null >"$DIR/log/$1.log" 2>&1 &
	echo "$! $(started_at $!)" >"$DIR/pid/$1"
	disown
}

# stop PIDFILE: kill a daemon, and wait a while for it to go.
stop() {
	local deadline=$((SECONDS + 30))
	[[ -e $1 ]] || return 0
	if alive "$1"; then kill -KILL "$(cut -d' ' -f1 "$1")" || true; fi
	while alive "$1" && ((SECONDS < deadline)); do sleep 0.05; done
}

# await WHAT CMD...: retry CMD for up to five minutes, unless a daemon has died.
await() {
	local what=$1 deadline=$((SECONDS + 300)) file
	shift
	until "$@" >"$DIR/log/await.log" 2>&1; do
		for file in "$DIR"/pid/*; do
			alive "$file" || die "${file##*/} exited: $(tail -n 5 "$DIR/log/${file##*/}.log")"
		done
		((SECONDS < deadline)) || die "timed out waiting for $what: $(tail -n 5 "$DIR/log/await.log")"
		sleep 0.3
	done
}
