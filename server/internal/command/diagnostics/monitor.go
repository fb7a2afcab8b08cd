package diagnostics

import (
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

type monitors struct {
	mu      sync.Mutex // also keeps the lines in the order of their times
	clients []*client.Client
}

func (s *Service) monitor(c *exec.Call) {
	if c.Nested() {
		c.Reply.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
		return
	}
	cl := client.Of(c.Session)
	if cl.Has(client.FlagMonitor) {
		return // Redis does not reply either
	}
	s.StartMonitoring(cl)
	c.Reply.OK()
}

// StartMonitoring shows a client every command from now on.
func (s *Service) StartMonitoring(cl *client.Client) {
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	cl.Set(client.FlagMonitor, true)
	cl.NoteSubscriptions()
	s.monitors.clients = append(s.monitors.clients, cl)
	s.observe()
}

// StopMonitoring ends that, if it had begun.
func (s *Service) StopMonitoring(cl *client.Client) {
	if !cl.Has(client.FlagMonitor) {
		return
	}
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	cl.Set(client.FlagMonitor, false)
	s.monitors.clients = slices.DeleteFunc(s.monitors.clients, func(other *client.Client) bool { return other == cl })
	s.observe()
}

// observe asks for commands while there is a monitor. monitors.mu is held.
func (s *Service) observe() {
	var show *func(*exec.Call)
	if len(s.monitors.clients) > 0 {
		show = new(s.showStreamed)
	}
	s.clients.Observe(client.MarkMonitor, show != nil)
	s.server.Hooks.ShowStreamed.Store(show)
}

// showStreamed sends the monitors a command of the primary, which has yet to run.
func (s *Service) showStreamed(c *exec.Call) {
	if c.Command.Flags&(exec.Admin|exec.Hidden) != 0 {
		return
	}
	db := c.DB
	if c.InMulti() {
		db = c.QueuedDB()
	}
	s.show(c, db, client.Address(c.Session.RemoteAddr))
}

// ShowMonitors sends the monitors a client's command.
func (s *Service) ShowMonitors(c *exec.Call, cl *client.Client) {
	source := cl.Address()
	if unix, ok := c.Session.LocalAddr.(*net.UnixAddr); ok {
		source = "unix:" + unix.Name
	}
	if c.InScript() {
		source = "lua"
	}
	s.show(c, c.DB, source)
}

func (s *Service) show(c *exec.Call, db int, source string) {
	var command []byte
	for _, arg := range withoutSecrets(c.Command, c.Args) {
		command = quoting.AppendQuoted(append(command, ' '), arg)
	}
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	now := s.server.Clock()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]%s\r\n", now.Unix(), now.Nanosecond()/1000, db, source, command)
	message := outbox.Shared(line, nil, len(s.monitors.clients))
	for _, monitor := range s.monitors.clients {
		monitor.PushShared(message)
	}
}

// withoutSecrets returns the arguments with any password replaced. Where they
// are malformed it hides too much rather than too little.
func withoutSecrets(command *exec.Command, args [][]byte) [][]byte {
	var secret func(i int) bool
	after := func(i int, word string, count int) bool {
		return argument.HasOption(args[:i], max(i-count, 1), word)
	}
	switch command.Name {
	case "auth":
		secret = func(int) bool { return true }
	case "hello":
		secret = func(i int) bool { return after(i, "auth", 2) }
	case "migrate":
		secret = func(i int) bool {
			// AUTH takes no user name here, but the AUTH command does, so it is often given one.
			option := exec.Is(args[i], "copy") || exec.Is(args[i], "replace") || exec.Is(args[i], "keys")
			return after(i, "auth", 1) || after(i, "auth2", 2) || i > 2 && exec.Is(args[i-2], "auth") && !option
		}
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
