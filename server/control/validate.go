package control

import (
	"errors"
	"fmt"
	"net"
)

// message is the body of a call other than Status.
type message interface {
	addressee() (bootID string)
	validate() error
}

var errNoEpoch = errors.New("the epoch must be above 0")

func (a Assignment) addressee() string { return a.BootID }
func (f Fence) addressee() string      { return f.BootID }
func (h Handover) addressee() string   { return h.BootID }
func (r Renewal) addressee() string    { return r.BootID }
func (s Settings) addressee() string   { return s.BootID }

func (a Assignment) validate() error {
	switch {
	case a.Epoch <= 0:
		return errNoEpoch
	case a.Role == RolePrimary && a.Slots != nil:
		return errors.Join(a.Lease.validate(), a.Quorum.validate(), a.Slots.validate())
	case a.Role == RolePrimary:
		return errors.Join(a.Lease.validate(), a.Quorum.validate())
	case a.Role == RoleReplica:
		return a.Primary.validate(a.BootID)
	default:
		return fmt.Errorf("the role must be %s or %s, not %q", RolePrimary, RoleReplica, a.Role)
	}
}

func (f Fence) validate() error {
	if f.Epoch <= 0 {
		return errNoEpoch
	}
	return nil
}

func (h Handover) validate() error {
	if h.Epoch <= 0 {
		return errNoEpoch
	}
	if h.CatchUp <= 0 || h.MaxPause <= 0 {
		return errors.New("catchUp and maxPause must be above 0")
	}
	return errors.Join(h.Target.validate(h.BootID), h.Lease.validate(), h.Quorum.validate())
}

func (r Renewal) validate() error {
	if r.Epoch <= 0 {
		return errNoEpoch
	}
	return nil
}

func (s Settings) validate() error {
	for _, password := range s.Passwords {
		if password == "" {
			return errors.New("a password is empty")
		}
	}
	if s.Cluster != nil {
		return s.Cluster.validate()
	}
	return nil
}

func (c *Cluster) validate() error {
	if c.ID == "" || c.Token == "" {
		return errors.New("the slot map needs the cache's id and token")
	}
	if c.Self < 0 || c.Self >= len(c.Shards) || len(c.Shards) > SlotCount {
		return fmt.Errorf("the slot map has %d shards, and calls this one %d", len(c.Shards), c.Self)
	}
	var seen Slots
	for index := range c.Shards {
		slots := &c.Shards[index].Slots
		if twice := seen.Within(*slots); !twice.IsZero() {
			return fmt.Errorf("the slot map gives slots %v to shard %d and to another", twice, index)
		}
		seen = seen.Union(*slots)
	}
	return nil
}

func (l Lease) validate() error {
	if l.Rule < LeaseNone || l.Rule > LeaseOtherNodes {
		return fmt.Errorf("unknown lease rule %d", l.Rule)
	}
	if l.Duration <= 0 {
		return errors.New("the lease duration must be above 0")
	}
	return nil
}

func (p Peer) validate(self string) error {
	if p.BootID == "" || p.BootID == self {
		return errors.New("the peer needs the boot id of another server")
	}
	for _, addr := range []string{p.DataAddr, p.ControlAddr} {
		if _, _, err := net.SplitHostPort(addr); err != nil {
			return fmt.Errorf("peer %q: %w", p.Pod, err)
		}
	}
	return nil
}
