package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// listenUnix binds the socket at path. Closing the listener removes it.
func (s *Server) listenUnix(path string, permissions uint32, group string) ([]net.Listener, error) {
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
		err = setGroup(path, group)
		if err == nil && permissions != 0 {
			err = os.Chmod(path, fs.FileMode(permissions))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on unixsocket: %w", err)
	}
	return []net.Listener{listener}, nil
}

func setGroup(path, group string) error {
	if group == "" {
		return nil
	}
	named, unknown := user.LookupGroup(group)
	if unknown == nil {
		group = named.Gid
	}
	id, err := strconv.Atoi(group)
	if err != nil {
		return fmt.Errorf("unixsocketgroup: %w", unknown)
	}
	return os.Chown(path, -1, id)
}
