# shellcheck shell=bash
# The one image that every node starts with.

# A Docker-format archive holding only BusyBox. By default it sleeps, which is
# all that a pod's sandbox ("pause") container has to do.
make_base_image() {
	local build=$DIR/image applet digest
	mkdir -p "$build"/root/{bin,tmp}
	chmod 1777 "$build/root/tmp"
	cp /bin/busybox "$build/root/bin/"
	for applet in $(/bin/busybox --list); do
		[[ $applet == busybox ]] || ln -s busybox "$build/root/bin/$applet"
	done
	tar -C "$build/root" -cf "$build/layer.tar" bin tmp
	digest=$(sha256sum "$build/layer.tar" | cut -d' ' -f1)
	cat >"$build/config.json" <<-EOF
		{"os": "linux", "architecture": "$(dpkg --print-architecture)",
		 "config": {"Env": ["PATH=/bin"], "Cmd": ["/bin/sleep", "2147483647"]},
		 "rootfs": {"type": "layers", "diff_ids": ["sha256:$digest"]}}
	EOF
	cat >"$build/manifest.json" <<-EOF
		[{"Config": "config.json", "Layers": ["layer.tar"],
		  "RepoTags": ["localhost/pause:test", "localhost/busybox:test"]}]
	EOF
	tar -C "$build" -cf "$DIR/base.tar" manifest.json config.json layer.tar
}
