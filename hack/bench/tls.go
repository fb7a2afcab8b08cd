//go:build linux

package main

import (
	"os"
	"path/filepath"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// overTLS sends the load to a TLS port. All three servers take the same flags, and the client's choice of cipher.
func overTLS(in *instance, opts *servers.Options) (started func() error, err error) {
	dir, err := os.MkdirTemp("", "bench-tls-")
	if err != nil {
		return nil, err
	}
	in.cleanups = append(in.cleanups, func() { _ = os.RemoveAll(dir) })
	file := filepath.Join(dir, "server.pem")
	in.target.TLS, err = servers.WriteCertificate(file)
	if err != nil {
		return nil, err
	}
	in.target.Port, err = servers.FreePort()
	opts.Args = append(opts.Args, servers.TLSFlags(in.target.Port, file)...)
	return nil, err
}
