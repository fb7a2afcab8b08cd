//go:build !linux

package servers

import "os/exec"

// DieWithParent has no equivalent outside Linux, where only Stop ends the command.
func DieWithParent(*exec.Cmd) {}
