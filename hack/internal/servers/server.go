// Package servers runs dfcache and its peers as child processes on free loopback ports, for tests and benchmarks.
// It knows the servers only by their flags and protocols.
package servers

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// Patience bounds every wait. It is long because the machine may be busy.
const Patience = 90 * time.Second

// Options are the choices of one start. The zero value gives an empty server that saves nothing by itself.
type Options struct {
	Args []string // appended to the defaults, so they win
	Dir  string   // passed as --dir and left in place; a temporary working directory otherwise
	Port int      // a free one if 0
	CPUs string   // a taskset list such as "0" or "0-3"; unpinned if empty
	Path string   // another program that takes this kind's flags
	// Under is a command that runs the server in its own process, such as valgrind.
	Under []string
	// NoWait returns once the process has started, for a server that does not answer by itself.
	NoWait bool
}

// Server is a running process.
type Server struct {
	Kind Kind
	Port int
	Addr string // 127.0.0.1:Port
	Dir  string // where its snapshots go

	process *os.Process
	scratch string
	exited  chan struct{}
}

// Start returns once the server answers and has loaded its data. If it exits instead, the error holds its log.
func Start(kind Kind, opts Options) (*Server, error) {
	if opts.Path == "" {
		var err error
		opts.Path, err = kind.Path()
		if err != nil {
			return nil, err
		}
	}
	for attempt := 0; ; attempt++ {
		s, err := launch(kind, opts)
		if err != nil || opts.NoWait {
			return s, err
		}
		err = Await(s.answers)
		if err == nil {
			return s, nil
		}
		log := s.Log()
		s.Stop()
		// Another process can take a free port before the child binds it.
		if opts.Port != 0 || attempt == 3 || !strings.Contains(log, "already in use") {
			return nil, fmt.Errorf("starting %s: %w\n%s", kind, err, log)
		}
	}
}

func launch(kind Kind, opts Options) (s *Server, err error) {
	s = &Server{Kind: kind, Port: opts.Port, Dir: opts.Dir, exited: make(chan struct{})}
	if s.Port == 0 {
		s.Port, err = FreePort()
		if err != nil {
			return nil, err
		}
	}
	s.Addr = net.JoinHostPort("127.0.0.1", strconv.Itoa(s.Port))
	if s.scratch, err = os.MkdirTemp("", string(kind)+"-"); err != nil {
		return nil, err
	}
	if s.Dir == "" {
		s.Dir = s.scratch
	}
	log, err := os.Create(s.logPath())
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()

	argv := s.commandLine(opts)
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.Dir, log, log
	DieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.scratch))
	}
	s.process = cmd.Process
	go func() {
		_ = cmd.Wait() // the log says more than the status
		close(s.exited)
	}()
	return s, nil
}

func (s *Server) commandLine(opts Options) []string {
	var argv []string
	if opts.CPUs != "" {
		argv = []string{"taskset", "-c", opts.CPUs}
	}
	argv = append(append(argv, opts.Under...), opts.Path)
	port := strconv.Itoa(s.Port)
	if s.Kind == Memcached {
		argv = append(argv, "-l", "127.0.0.1", "-p", port, "-U", "0")
		if os.Geteuid() == 0 {
			argv = append(argv, "-u", "root")
		}
		return append(argv, opts.Args...)
	}
	argv = append(argv, "--bind", "127.0.0.1", "--port", port)
	if s.Kind == Valkey || s.Kind == Redis {
		argv = append(argv, "--save", "", "--repl-diskless-sync-delay", "0")
	}
	if opts.Dir != "" {
		argv = append(argv, "--dir", opts.Dir)
	}
	return append(argv, opts.Args...)
}

func (s *Server) answers() (bool, error) {
	select {
	case <-s.exited:
		return false, errors.New("it exited")
	default:
	}
	socket, err := net.Dial("tcp", s.Addr)
	if err != nil {
		return false, nil
	}
	defer func() { _ = socket.Close() }()
	probe := client.AppendCommand(nil, "PING")
	if s.Kind == Memcached {
		probe = []byte("version\r\n")
	}
	_ = socket.SetDeadline(time.Now().Add(5 * time.Second))
	_, _ = socket.Write(probe) // a failure shows in the read
	line, err := bufio.NewReader(socket).ReadString('\n')
	return err == nil && !strings.HasPrefix(line, "-LOADING"), nil
}

// PID returns the process id.
func (s *Server) PID() int { return s.process.Pid }

func (s *Server) logPath() string { return filepath.Join(s.scratch, "server.log") }

// Log returns what the server has printed.
func (s *Server) Log() string {
	log, err := os.ReadFile(s.logPath())
	if err != nil {
		return err.Error()
	}
	return string(log)
}

// Terminate asks for a clean shutdown and waits for it.
func (s *Server) Terminate() error {
	if err := s.process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-s.exited:
		return nil
	case <-time.After(Patience):
		return fmt.Errorf("%s still runs %v after SIGTERM", s.Kind, Patience)
	}
}

// Stop kills the server and removes its temporary files. It is safe to repeat.
func (s *Server) Stop() {
	_ = s.process.Kill()
	<-s.exited
	_ = os.RemoveAll(s.scratch)
}

// handedOut keeps the several ports of one server, none of them bound yet, apart.
var handedOut sync.Map

// FreePort returns a loopback port that was free a moment ago. It lies below the range that the system hands
// out, so no client's socket takes it meanwhile.
func FreePort() (port int, err error) {
	for range 100 {
		var listener net.Listener
		port = 10_000 + rand.IntN(20_000)
		if _, repeated := handedOut.LoadOrStore(port, true); repeated {
			err = fmt.Errorf("port %d was handed out before", port)
			continue
		}
		if listener, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			return port, listener.Close()
		}
	}
	return 0, err
}

// Await polls until done reports true or an error, for at most Patience.
func Await(done func() (bool, error)) error {
	for deadline := time.Now().Add(Patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if ok, err := done(); ok || err != nil {
			return err
		}
	}
	return fmt.Errorf("still waiting after %v", Patience)
}

// Follow makes replica follow the server on primaryPort and waits until the link is up.
func Follow(replica *client.Conn, primaryPort int) error {
	if _, err := replica.Do("REPLICAOF", "127.0.0.1", strconv.Itoa(primaryPort)); err != nil {
		return err
	}
	return Await(func() (bool, error) {
		info, err := replica.Info("replication")
		return info["master_link_status"] == "up", err
	})
}
