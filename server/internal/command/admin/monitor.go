package admin

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"

	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

type monitors struct {
	mu      sync.Mutex // also keeps the lines in the order of their times
	clients []*client
}

func (s *Service) monitor(c *exec.Call) {
	if c.Nested() {
		c.Reply.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
		return
	}
	cl := clientOf(c.Session)
	if cl.has(flagMonitor) {
		return // Redis does not reply either
	}
	s.startMonitoring(cl)
	c.Reply.OK()
}

func (s *Service) startMonitoring(cl *client) {
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	cl.set(flagMonitor, true)
	cl.noteSubscriptions()
	s.monitors.clients = append(s.monitors.clients, cl)
	setBits(&s.observed, markMonitor, true)
}

func (s *Service) stopMonitoring(cl *client) {
	if !cl.has(flagMonitor) {
		return
	}
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	cl.set(flagMonitor, false)
	s.monitors.clients = slices.DeleteFunc(s.monitors.clients, func(other *client) bool { return other == cl })
	setBits(&s.observed, markMonitor, len(s.monitors.clients) > 0)
}

func (s *Service) showMonitors(c *exec.Call, cl *client) {
	source := cl.address()
	if unix, ok := c.Session.LocalAddr.(*net.UnixAddr); ok {
		source = "unix:" + unix.Name
	}
	if c.InScript() {
		source = "lua"
	}
	var command []byte
	for _, arg := range withoutSecrets(c.Command, c.Args) {
		command = quoting.AppendQuoted(append(command, ' '), arg)
	}
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	now := s.server.Clock()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]%s\r\n", now.Unix(), now.Nanosecond()/1000, c.DB, source, command)
	for _, monitor := range s.monitors.clients {
		monitor.push(line)
	}
}

// withoutSecrets returns the arguments with any password replaced. Where they
// are malformed it hides too much rather than too little.
func withoutSecrets(command *exec.Command, args [][]byte) [][]byte {
	var secret func(i int) bool
	after := func(i int, word string, count int) bool {
		return hasOption(args[:i], max(i-count, 1), word)
	}
	switch command.Name {
	case "auth":
		secret = func(int) bool { return true }
	case "hello":
		secret = func(i int) bool { return after(i, "auth", 2) }
	case "migrate":
		secret = func(i int) bool { return after(i, "auth", 1) || after(i, "auth2", 2) }
	case "acl|setuser", "acl|dryrun":
		secret = func(i int) bool { return i > 1 }
	case "config|set":
		secret = func(i int) bool {
			setting, known := config.Lookup(string(args[i-1]))
			return i > 2 && (setting.Secret || (!known && i%2 == 1))
		}
	default:
		return args
	}
	shown := slices.Clone(args)
	for i := 1; i < len(args); i++ {
		if secret(i) {
			shown[i] = []byte("(redacted)")
		}
	}
	return shown
}
