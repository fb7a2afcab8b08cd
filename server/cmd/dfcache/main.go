// Command dfcache is the cache server. It turns arguments, the environment and
// signals into calls on package server.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"text/tabwriter"
	_ "time/tzdata" // the image has no zone files, and snapshot_cron may name a zone

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

var version = "dev" // set by the build

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "dfcache:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) > 0 {
		switch args[0] {
		case "-h", "-help", "--help":
			return printUsage(os.Stdout)
		case "--ping":
			return ping(args[1:], os.Getenv("DFCACHE_REQUIREPASS"), os.Stdout)
		case "-v", "-version", "--version":
			_, err := fmt.Printf("dfcache %s (%s %s/%s)\n", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		}
	}
	line, err := config.ParseCommandLine(args, os.Environ())
	if err != nil {
		return err
	}
	// The server applies loglevel itself, since CONFIG SET can change it.
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
	if len(line.UnknownVariables) > 0 {
		log.Warn("ignoring variables that name no setting", "variables", strings.Join(line.UnknownVariables, " "))
	}
	return serve(server.Config{File: line.File, Settings: line.Overrides, Logger: log, Version: version, OwnsProcess: true})
}

// serve runs a server until SHUTDOWN or a signal. A second signal kills the process.
func serve(cfg server.Config) error {
	first := make(chan os.Signal, 1) // the context does not say which
	signal.Notify(first, syscall.SIGINT, syscall.SIGTERM)
	signalled, stopContext := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	stop := func() {
		stopContext()
		signal.Stop(first)
	}
	defer stop()
	context.AfterFunc(signalled, stop)
	s, err := server.StartContext(signalled, cfg)
	if errors.Is(err, server.ErrStopped) {
		cfg.Logger.Info(err.Error())
		return nil
	}
	if err != nil {
		return err
	}
	select {
	case <-signalled.Done():
		cfg.Logger.Info("shutting down", "cause", context.Cause(signalled))
		s.Retire(context.Background())
		return s.CloseOnSignal(<-first)
	case <-s.Done():
		stop()
	}
	return s.Close()
}

func printUsage(out io.Writer) error {
	var text strings.Builder
	text.WriteString(`Usage: dfcache [redis.conf] [--name value]... [-]
       dfcache --ping HOST:PORT [WAIT]   (logs in with DFCACHE_REQUIREPASS)
       dfcache --help | --version

A cache server for Redis and Memcached clients. Each setting below is a flag, a
DFCACHE_NAME variable and a line of the file, in that order of precedence. In a
name, - and _ are the same.
`)
	for _, group := range config.Groups() {
		fmt.Fprintf(&text, "\n%s:\n", group.Title)
		for _, s := range group.Settings {
			fmt.Fprintf(&text, "  --%s\t%s", s.Name, s.Doc)
			if s.Default != "" {
				fmt.Fprintf(&text, " [%s]", s.Default)
			}
			text.WriteByte('\n')
		}
	}
	columns := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(columns, text.String()); err != nil {
		return err
	}
	return columns.Flush()
}
