# shellcheck shell=bash
# A node's cgroups, under cgroup v1 or v2. $DIR/NODE/cgroups lists their directories.

readonly CGROUPS=/sys/fs/cgroup
# What a kubelet needs under v2.
readonly CONTROLLERS=(cpu cpuset memory pids)

# A "hybrid" machine has its controllers in v1, and counts as v1.
cgroup_v2() { [[ -e $CGROUPS/cgroup.controllers ]]; }
cgroup_version() { if cgroup_v2; then echo v2; else echo v1; fi; }

# One line for each v1 hierarchy: its controllers, and this process's place in
# it. A node needs them all, or containerd does not notice OOM kills.
hierarchies() { awk -F: '$2 != "" { print $2, $3 }' /proc/self/cgroup; }

# Under v2, only the machine's root cgroup may both hold processes and pass
# controllers to its children.
pass_controllers_down() { echo "${CONTROLLERS[*]/#/+}" >"$1/cgroup.subtree_control"; }

check_cgroups() {
	local controller
	if ! cgroup_v2; then
		[[ -e $CGROUPS/memory/memory.limit_in_bytes ]] || die "needs Linux with the memory cgroup controller"
		return
	fi
	for controller in "${CONTROLLERS[@]}"; do
		grep -qw "$controller" "$CGROUPS/cgroup.controllers" || die "needs the $controller cgroup controller"
	done
	[[ -w $CGROUPS/cgroup.subtree_control ]] || die "needs the right to write to $CGROUPS"
	# The machine's root cgroup has no cgroup.type; a container's has.
	if [[ -e $CGROUPS/cgroup.type && -n $(<"$CGROUPS/cgroup.procs") ]]; then
		die "in a container, first move the processes of $CGROUPS into a cgroup below it"
	fi
}

make_cgroups() {
	if cgroup_v2; then make_v2_cgroup "$1"; else make_v1_cgroups "$1"; fi
}

# They go below the caller's own, so that limits on the caller cover the pods too.
make_v1_cgroups() {
	local node=$1 controller parent
	hierarchies | while read -r controller parent; do
		parent=$CGROUPS/${controller#name=}$parent
		echo "$parent/$ID-$node" >>"$DIR/$node/cgroups"
		mkdir -p "$parent/$ID-$node"
		if [[ $controller == cpuset ]]; then
			cat "$parent/cpuset.cpus" >"$parent/$ID-$node/cpuset.cpus"
			cat "$parent/cpuset.mems" >"$parent/$ID-$node/cpuset.mems"
		fi
	done
}

# It goes below the root, since the caller's own cgroup holds processes.
make_v2_cgroup() {
	local node=$1
	pass_controllers_down "$CGROUPS"
	echo "$CGROUPS/$ID-$node" >"$DIR/$node/cgroups"
	mkdir -p "$CGROUPS/$ID-$node/daemons"
}

join_cgroups() {
	local cgroup
	while read -r cgroup; do echo $$ >"$cgroup/cgroup.procs"; done <"$DIR/$1/cgroups"
}

# Under v2, step down from the node's cgroup, so that pods can have limits below it.
vacate_cgroup() {
	cgroup_v2 || return 0
	echo $$ >"$CGROUPS/$ID-$1/daemons/cgroup.procs"
	pass_controllers_down "$CGROUPS/$ID-$1"
}

# Replace /sys with one that shows this node's network devices and cgroups only.
remount_sys() {
	local type=tmpfs controller
	if cgroup_v2; then type=cgroup2; fi
	umount --lazy /sys
	mount -t sysfs sysfs /sys
	mount -t "$type" "$type" "$CGROUPS"
	if cgroup_v2; then return; fi
	hierarchies | while read -r controller _; do
		mkdir "$CGROUPS/${controller#name=}"
		mount -t cgroup -o "$controller" cgroup "$CGROUPS/${controller#name=}"
	done
}

# A cgroup can be removed only once its last process has gone.
remove_cgroups() {
	local cgroup deadline=$((SECONDS + 30))
	[[ -e $DIR/$1/cgroups ]] || return 0
	while read -r cgroup; do
		until [[ ! -d $cgroup ]] || find "$cgroup" -depth -type d -delete 2>/dev/null; do
			((SECONDS < deadline)) || die "processes remain in $cgroup"
			sleep 0.1
		done
	done <"$DIR/$1/cgroups"
}
