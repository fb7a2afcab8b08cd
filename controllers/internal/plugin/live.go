package plugin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	askTimeout = 10 * time.Second
	// operatorPatience is many times the longest pause between an operator's polls.
	operatorPatience = 5 * time.Second
)

// operatorSilence returns for how long no server has heard from an operator, or 0 if one has lately or none can tell.
func operatorSilence(all []*control.Status) (silence time.Duration) {
	for _, said := range all {
		switch {
		case said == nil || !said.Supports(control.FeatureHealth):
		case said.Health.OperatorSilence > operatorPatience:
			silence = max(silence, said.Health.OperatorSilence)
		case said.SettingsRevision != "": // Its silence does not merely count from its start.
			return 0
		}
	}
	return silence.Round(time.Second)
}

// warnOfNoOperator reports whether it has said that no operator is at work.
func (s *session) warnOfNoOperator(all []*control.Status) bool {
	silence := operatorSilence(all)
	if silence > 0 {
		s.printf("No operator is at work: no pod has heard from one for %s. Until one runs, nothing fails over, "+
			"a new pod gets no role, and the stored status stays as it is\n", silence)
	}
	return silence > 0
}

// askAll returns what each member says, or nil. Counters change too often to be kept in the status.
func (s *session) askAll(ctx context.Context) ([]*control.Status, error) {
	members := s.cache.Status.Members
	said, failures := make([]*control.Status, len(members)), make([]error, len(members))
	secret, err := s.controlSecret(ctx)
	if err != nil {
		return said, err
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	var asking sync.WaitGroup
	for i, member := range members {
		asking.Go(func() { said[i], failures[i] = s.ask(ctx, member.Name, secret) })
	}
	asking.Wait()
	return said, errors.Join(failures...)
}

// ask goes through a local port, because the control client makes its own connections.
func (s *session) ask(ctx context.Context, pod string, secret map[string][]byte) (*control.Status, error) {
	transport, err := monitor.IdentityIn(secret).Transport()
	if err != nil {
		return nil, err
	}
	defer transport.CloseIdleConnections()
	remote, err := s.dial(ctx, s.config, s.cache.Namespace, pod, control.DefaultControlPort)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pod, err)
	}
	defer func() { _ = remote.Close() }()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer func() { _ = listener.Close() }()
	go func() {
		if local, err := listener.Accept(); err == nil {
			relay(local, remote)
		}
	}()
	credentials := control.Credentials{CacheUID: string(s.cache.UID), Token: string(secret[resources.TokenKey])}
	said, err := control.NewClient(credentials, transport).Status(ctx, listener.Addr().String())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pod, err)
	}
	return &said, nil
}
