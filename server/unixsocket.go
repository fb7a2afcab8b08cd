package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"
)

// listenUnix binds the socket at path. Closing the listener removes it.
func (s *Server) listenUnix(path string, permissions uint32) ([]net.Listener, error) {
	ctx := context.Background()
	// A killed server leaves its socket behind. Anything else at that path is not ours to remove.
	if file, err := os.Lstat(path); err == nil && file.Mode().Type() == fs.ModeSocket {
		if live, err := new(net.Dialer).DialContext(ctx, "unix", path); err == nil {
			_ = live.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // if it stays, Listen says so
		}
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "unix", path)
	if err == nil {
		s.listeners.open = append(s.listeners.open, listener)
		if permissions != 0 {
			err = os.Chmod(path, fs.FileMode(permissions))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on unixsocket: %w", err)
	}
	return []net.Listener{listener}, nil
}
