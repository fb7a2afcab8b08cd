package servers

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// NodeProgram returns the command for one of the programs in hack/compat/frameworks/node, installing their packages
// if they are missing.
func NodeProgram(name string, args ...string) (*exec.Cmd, error) {
	root, err := Root()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(root, "hack", "compat", "frameworks", "node")
	if _, err := os.Stat(filepath.Join(dir, "node_modules", "@valkey", "valkey-glide")); err != nil {
		install := exec.Command("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
		install.Dir = dir
		if out, err := install.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("npm ci: %w\n%s", err, out)
		}
	}
	return exec.Command("node", append([]string{filepath.Join(dir, name)}, args...)...), nil
}
