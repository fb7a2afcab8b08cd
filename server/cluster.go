package server

import (
	"context"
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
)

func (s *Server) installRouter(dial func(context.Context, string) (net.Conn, error)) *cluster.Links {
	s.router = cluster.NewRouter(s.engine, &s.cluster.Gate, s.channels, &s.caching.Table)
	links := cluster.NewLinks(s.engine, cluster.Peers{Router: s.router, Dial: dial}, s.channels, s.info)
	s.onStop(func() error {
		links.Close()
		s.router.Close()
		return nil
	})
	return links
}

// installClusterPorts opens the ports for Redis Cluster clients.
func (s *Server) installClusterPorts() error {
	ports := s.config.Current().Managed
	if s.manager == nil {
		if ports.ClusterPrimaryPort != config.NoPort || ports.ClusterPodPort != config.NoPort {
			return errors.New("the ports for Redis Cluster clients need the operator's slot map, and cache-uid is not set")
		}
		return nil
	}
	// Also with no port, as a pod that has one may forward its clients here.
	s.engine.Movable = append(s.engine.Movable, client.ClusterPrimaryListener)
	primaryPort, err := s.serveIfSet(ports.ClusterPrimaryPort, func(socket net.Conn) { s.serveMovable(socket, client.ClusterPrimaryListener) })
	if err != nil {
		return err
	}
	podPort, err := s.serveIfSet(ports.ClusterPodPort, func(socket net.Conn) { s.engine.Serve(socket, client.ClusterPodListener) })
	if err != nil {
		return err
	}
	return s.config.Update(func(next *config.Settings) {
		next.Managed.ClusterPrimaryPort, next.Managed.ClusterPodPort = primaryPort, podPort
	})
}

func (s *Server) serveIfSet(port int, serve func(net.Conn)) (actual int, err error) {
	if port == config.NoPort {
		return port, nil
	}
	bound, err := s.listen(port)
	if err != nil {
		return 0, err
	}
	s.accept(bound, s.secured(serve))
	return portOf(bound), nil
}
