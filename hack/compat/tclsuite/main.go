// Tclsuite runs Valkey's own Tcl tests against dfcache and against Valkey, and prints each unit's passes side by side.
// The suite is not part of this project: give it a directory that holds the runtest and tests/ of Valkey 8.
//
//	go run ./hack/compat/tclsuite [-v] DIRECTORY [UNIT...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const allUnits = `type/string type/incr type/hash type/list type/set type/zset type/stream type/stream-cgroups expire
	keyspace multi scripting functions pubsub scan bitops bitfield geo hyperloglog sort dump protocol quit info-command`

type options struct {
	verbose, baseline bool
	threads           string
	timeout           time.Duration
}

func main() {
	var opts options
	flag.BoolVar(&opts.verbose, "v", false, "print what the suite says about each miss")
	flag.BoolVar(&opts.baseline, "valkey", true, "also run Valkey, and count only what it passes")
	flag.StringVar(&opts.threads, "threads", "2", "dfcache's threads")
	flag.DurationVar(&opts.timeout, "timeout", 150*time.Second, "limit for one unit on one server")
	flag.Parse()
	if err := run(opts, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "tclsuite:", err)
		os.Exit(1)
	}
}

func run(opts options, args []string) error {
	if len(args) == 0 {
		return errors.New("usage: tclsuite [flags] DIRECTORY [UNIT...], with units such as hash or scripting")
	}
	units, err := chooseUnits(args[1:])
	if err != nil {
		return err
	}
	s, err := copySuite(args[0], opts.timeout)
	if err != nil {
		return err
	}
	defer s.remove()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	var ours, theirs int
	fmt.Printf("%-22s %8s %8s\n", "unit", "dfcache", "Valkey")
	for _, unit := range units {
		got, err := s.run(ctx, unit, servers.Dfcache, "--proactor_threads", opts.threads)
		if err != nil {
			return err
		}
		want := outcome{passed: slices.Concat(got.passed, got.failed)}
		if opts.baseline {
			want, err = s.run(ctx, unit, servers.Valkey)
			if err != nil {
				return err
			}
		}
		ours += report(unit, want, got, opts)
		theirs += len(want.passed)
	}
	fmt.Printf("%-22s %8d %8d  %.1f%%\n", "total", ours, theirs, 100*float64(ours)/float64(max(theirs, 1)))
	return nil
}

func chooseUnits(names []string) ([]string, error) {
	all := strings.Fields(allUnits)
	if len(names) == 0 {
		return all, nil
	}
	var units []string
	for _, name := range names {
		at := slices.IndexFunc(all, func(unit string) bool { return path.Base(unit) == path.Base(name) })
		if at < 0 {
			return nil, fmt.Errorf("no unit %q among %v", name, all)
		}
		units = append(units, all[at])
	}
	return units, nil
}

// report prints one unit and returns how many of Valkey's passes dfcache shares.
func report(unit string, want, got outcome, opts options) int {
	missed := slices.Clone(want.passed)
	for _, name := range got.passed {
		if at := slices.Index(missed, name); at >= 0 {
			missed = slices.Delete(missed, at, at+1)
		}
	}
	passes := len(want.passed) - len(missed)
	fmt.Printf("%-22s %8d %8d\n", unit, passes, len(want.passed))
	for _, name := range missed {
		if !slices.Contains(got.failed, name) && got.ending != "" {
			continue
		}
		fmt.Printf("    missed: %s\n", name)
		if opts.verbose {
			fmt.Printf("        %.600s\n", got.details[name])
		}
	}
	if got.ending != "" {
		fmt.Printf("    the unit ended early: %s\n", got.ending)
	}
	return passes
}
