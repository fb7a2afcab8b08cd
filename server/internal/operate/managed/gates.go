package managed

import (
	"errors"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

const errNoRole = "LOADING this server is waiting for the operator to give it a role"

// installGates makes the server refuse whatever it must not do without a role, or under an operator.
func (m *Manager) installGates() {
	e := m.Engine
	e.SetLease(m.booted)
	e.Divert(m.forwarder.Take)
	// A moved client keeps its id, so each server counts from a base of its own. Ids stay exact as doubles.
	e.NumberClientsFrom(rand.Int64N(1<<18) << 34)
	e.Hooks.Connect = append(e.Hooks.Connect, m.admitClient)
	e.Hooks.Admit = append(e.Hooks.Admit, exec.Screen{Admit: m.admitCommand, Passes: m.passesCommands})
	m.Node.Join(m.identity.CacheUID, m.identity.ControlToken)
	m.Node.Admit(m.admitReplica)
}

// admitClient keeps everyone out until the server has been told its passwords.
func (m *Manager) admitClient(*exec.Session) (refusal string) {
	if m.settings.last.Load() != nil {
		return ""
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.role == control.RoleNone {
		return errNoRole
	}
	return ""
}

func (m *Manager) admitCommand(c *exec.Call) (refusal string) {
	flags := c.Command.Flags
	if flags&exec.Admin != 0 {
		return m.refuseOverreach(c)
	}
	if flags&(exec.Loading|exec.NoAuth) == 0 && !m.Snapshots.Whole() {
		return exec.ErrLoading
	}
	return ""
}

func (m *Manager) passesCommands(*exec.Session) bool { return m.Snapshots.Whole() }

// refuseOverreach stops the commands that would fight the operator.
func (m *Manager) refuseOverreach(c *exec.Call) (refusal string) {
	const managed = "ERR this server is managed by the DragonflyCache operator: "
	switch c.Command.Name {
	case "replicaof", "slaveof", "failover":
		return managed + "set spec.failover.request to change the primary"
	case "shutdown":
		if m.endsStuckScript(c.Args) {
			return ""
		}
		return managed + "delete its pod instead"
	case "acl|setuser":
		if string(c.Args[2]) == acl.DefaultUser {
			return managed + "edit spec.auth instead"
		}
	case "config|set":
		for i := 2; i < len(c.Args); i += 2 {
			if field := m.settings.ownerOf(string(c.Args[i])); field != "" {
				return managed + "edit " + field + " instead"
			}
		}
	}
	return ""
}

func (m *Manager) admitReplica(request replication.Request) error {
	m.mu.Lock()
	role := m.role
	m.mu.Unlock()
	own := request.Cache != "" // the node has checked its credential
	switch {
	case request.Failover:
		return errors.New("ERR this server takes its role from the DragonflyCache operator")
	case role == control.RoleNone, own && role != control.RolePrimary:
		return errors.New("LOADING this server is not the cache's primary")
	}
	return nil
}
