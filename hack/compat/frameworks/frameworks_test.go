//go:build compat

package frameworks

import (
	"bytes"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var subject = flag.String("subject", string(servers.Dfcache), "the server under test")

// Debian's libraries are installed for Debian's interpreters, whatever else is on PATH.
const python, ruby = "/usr/bin/python3", "/usr/bin/ruby"

var withPassword = []string{"--requirepass", "secret"}

// run gives a program a new server's port as its last argument.
func run(t *testing.T, program *exec.Cmd, args ...string) {
	t.Parallel()
	if *subject == string(servers.Dfcache) {
		args = append(args, "--proactor_threads", "4")
	}
	server := servers.Run(t, servers.Kind(*subject), args...)
	var output bytes.Buffer
	program.Args = append(program.Args, strconv.Itoa(server.Port))
	program.Env = append(os.Environ(), "PYTHONDONTWRITEBYTECODE=1")
	program.Stdout, program.Stderr, program.WaitDelay = &output, &output, time.Second
	servers.DieWithParent(program)
	if err := program.Start(); err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(2*servers.Patience, func() { _ = program.Process.Kill() }).Stop()
	if err := program.Wait(); err != nil {
		t.Fatalf("%v\n%.6000s", err, &output)
	}
}

func TestBullMQ(t *testing.T) {
	program, err := servers.NodeProgram("bullmq.js")
	if err != nil {
		t.Fatal(err)
	}
	run(t, program)
}

func TestGoLibraries(t *testing.T) {
	path := filepath.Join(t.TempDir(), "workloads")
	if out, err := exec.Command("go", "build", "-C", "golang", "-buildvcs=false", "-o", path, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, library := range []string{"asynq", "redsync", "rueidis"} {
		t.Run(library, func(t *testing.T) { run(t, exec.Command(path, library)) })
	}
	t.Run("go-redis", func(t *testing.T) { run(t, exec.Command(path, "go-redis"), withPassword...) })
}

func TestSidekiq(t *testing.T) { run(t, exec.Command(ruby, "ruby/sidekiq_jobs.rb")) }

func TestCelery(t *testing.T) { run(t, exec.Command(python, "python/celery_tasks.py")) }

func TestDjangoRedis(t *testing.T) { run(t, exec.Command(python, "python/django_cache.py")) }

func TestNodeRedis(t *testing.T) {
	program, err := servers.NodeProgram("node-redis.js")
	if err != nil {
		t.Fatal(err)
	}
	run(t, program, withPassword...)
}

// Debian's redis-py is too old, so hack/tools.sh installs a Python that has a current one.
func TestRedisPy(t *testing.T) {
	run(t, exec.Command("python-redis-py", "python/redis_py.py"), withPassword...)
}
