//go:build linux

// Bench measures dfcache beside Valkey, Redis, memcached and a server that does no work, and prints a Markdown table.
// A second table, for developers, holds the figures against their targets.
// It starts each server itself on the same cores, interleaves their runs and checks every reply.
//
//	go run ./hack/bench [-quick] [-rows get,set] [-chart FILE.svg]
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"time"
)

// settings are the sizes of one run.
type settings struct {
	rounds   int
	duration time.Duration
	scale    float64
	quick    bool
}

// scaled applies -scale to a count of keys or bytes.
func (s settings) scaled(n int) int { return max(1, int(float64(n)*s.scale)) }

// fewRounds is for rows that take seconds to set up.
func (s settings) fewRounds() int { return (s.rounds + 1) / 2 }

// slowRounds is for rows whose every run takes seconds.
func (s settings) slowRounds() int { return (s.rounds + 2) / 3 }

// manyRounds is for tail latency, where one stall of the machine can decide a run.
func (s settings) manyRounds() int { return 6 * s.rounds }

func main() {
	var s settings
	flag.BoolVar(&s.quick, "quick", false, "short runs and smaller side rows")
	flag.IntVar(&s.rounds, "rounds", 0, "runs for each median (default 9, or 3 with -quick)")
	flag.DurationVar(&s.duration, "duration", 300*time.Millisecond, "length of one run")
	flag.Float64Var(&s.scale, "scale", 1, "factor on every data size")
	rows := flag.String("rows", "*", "comma-separated row names or patterns")
	only := flag.String("servers", "", "comma-separated servers (default all: "+strings.Join(columns, ",")+")")
	chart := flag.String("chart", "", "also write an SVG chart to this file")
	list := flag.Bool("list", false, "print the row names")
	flag.Parse()
	if s.rounds <= 0 {
		s.rounds = 9
		if s.quick {
			s.rounds = 3
		}
	}
	if err := run(s, *rows, *only, *chart, *list); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(s settings, patterns, only, chart string, list bool) error {
	b, err := newBench(s)
	if err != nil {
		return err
	}
	rows, err := choose(b.rows(), patterns)
	if err != nil {
		return err
	}
	if list {
		for _, r := range rows {
			fmt.Printf("%-22s %s\n", r.name, r.title)
		}
		return nil
	}
	if err := b.prepare(only); err != nil {
		return err
	}
	defer b.stopShared()

	b.printHeader()
	start := time.Now()
	var lines []line
	var failures []error
	for _, r := range rows {
		measured, err := b.measure(r)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", r.name, err))
		}
		for _, l := range measured {
			fmt.Println(l)
		}
		lines = append(lines, measured...)
	}
	printTargets(lines)
	fmt.Fprintln(os.Stderr, "bench: took", time.Since(start).Round(time.Second))
	if chart != "" {
		failures = append(failures, os.WriteFile(chart, drawChart(lines), 0o644))
	}
	return errors.Join(failures...)
}

func choose(all []row, patterns string) ([]row, error) {
	chosen := map[string]bool{}
	for pattern := range strings.SplitSeq(patterns, ",") {
		found := false
		for _, r := range all {
			if ok, _ := path.Match(pattern, r.name); ok {
				chosen[r.name], found = true, true
			}
		}
		if !found {
			return nil, fmt.Errorf("no row matches %q; -list shows them", pattern)
		}
	}
	return slices.DeleteFunc(all, func(r row) bool { return !chosen[r.name] }), nil
}
