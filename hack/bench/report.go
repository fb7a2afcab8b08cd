//go:build linux

package main

import (
	"fmt"
	"html"
	"math"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

// metric is one figure of a row, and how to judge it.
type metric struct {
	unit      string
	lowerWins bool
	target    float64 // for dfcache's figure over the better peer's; 0 for none
	absolute  bool    // the target is for dfcache's figure itself
}

// line is a metric with each server's samples.
type line struct {
	title string
	metric
	samples map[string][]float64
}

func median(samples []float64) float64 { return quantile(samples, 0.5) }

// quantile interpolates between the two nearest samples.
func quantile(samples []float64, q float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	whole, fraction := math.Modf(q * float64(len(sorted)-1))
	below, above := sorted[int(whole)], sorted[min(int(whole)+1, len(sorted)-1)]
	return below + fraction*(above-below)
}

// spread is half the interquartile range, as a share of the median. Unlike the full range, it does not grow with the
// number of rounds.
func spread(samples []float64) string {
	if len(samples) < 2 || median(samples) <= 0 {
		return ""
	}
	return fmt.Sprintf(" ±%.0f%%", 50*(quantile(samples, 0.75)-quantile(samples, 0.25))/median(samples))
}

// betterPeer returns the samples of the better of Valkey and Redis, or of memcached in a row that has neither.
func (l line) betterPeer() (best []float64) {
	for _, name := range []string{valkey, redis} {
		samples := l.samples[name]
		if len(samples) > 0 && (best == nil || (median(samples) < median(best)) == l.lowerWins) {
			best = samples
		}
	}
	if best == nil {
		return l.samples[memcached]
	}
	return best
}

// ratios are dfcache's figures over the better peer's in the same round. A machine's speed can
// drift between rounds by more than the servers differ.
func (l line) ratios() (ratios []float64) {
	for round, figure := range l.betterPeer() {
		if round < len(l.samples[ours]) && figure > 0 {
			ratios = append(ratios, l.samples[ours][round]/figure)
		}
	}
	return ratios
}

func (l line) ratio() (float64, bool) {
	ratios := l.ratios()
	if len(ratios) == 0 {
		return 0, false
	}
	return median(ratios), true
}

// verdict is the line's row in the table of targets, or nil if it has none.
func (l line) verdict() []string {
	figures, suffix := l.ratios(), "×"
	if l.absolute {
		figures, suffix = l.samples[ours], ""
	}
	if l.target == 0 || len(figures) == 0 {
		return nil
	}
	bound, misses := "≥ ", func(figure float64) bool { return figure < l.target }
	if l.lowerWins {
		bound, misses = "≤ ", func(figure float64) bool { return figure > l.target }
	}
	outcome := "met"
	if misses(median(figures)) {
		outcome = "**missed**"
	}
	rounds := fmt.Sprintf("%d of %d", len(slices.DeleteFunc(slices.Clone(figures), misses)), len(figures))
	return []string{l.title, l.unit, rounded(median(figures)) + suffix, bound + rounded(l.target) + suffix, outcome, rounds}
}

func printTargets(lines []line) {
	fmt.Print("\nTargets. A figure with × is dfcache's over the better peer's. " +
		"If about half the rounds met a target, the outcome is chance.\n\n")
	printTableHead("Row", "Unit", "Figure", "Target", "Outcome", "Rounds that met it")
	for _, l := range lines {
		if cells := l.verdict(); cells != nil {
			fmt.Println(tableRow(cells))
		}
	}
}

func (l line) String() string {
	cells := []string{l.title, l.unit}
	for _, name := range columns {
		cells = append(cells, summary(l.samples[name]))
	}
	ratioCell := ""
	if ratio, ok := l.ratio(); ok {
		ratioCell = fmt.Sprintf("%.2f×%s", ratio, spread(l.ratios()))
	}
	return tableRow(append(cells, ratioCell))
}

func tableRow(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }

func printTableHead(header ...string) {
	fmt.Println(tableRow(header))
	fmt.Println(tableRow(slices.Repeat([]string{"---"}, len(header))))
}

func rounded(figure float64) string {
	if figure >= 100 {
		return fmt.Sprintf("%.0f", figure)
	}
	return fmt.Sprintf("%.3g", figure)
}

func summary(samples []float64) string {
	if len(samples) == 0 {
		return ""
	}
	return rounded(median(samples)) + spread(samples)
}

func (b *bench) printHeader() {
	fmt.Printf("%s, %d cores.", procField("/proc/cpuinfo", "model name"), len(b.cpus))
	for _, name := range []string{valkey, redis, memcached} {
		if out, err := exec.Command(b.paths[name], "--version").Output(); err == nil {
			fmt.Printf(" %s %s.", name, regexp.MustCompile(`\d+\.\d+\.\d+`).Find(out))
		}
	}
	fmt.Printf("\nOne core a server unless stated, %d connections, %d keys, 32-byte values. "+
		"Median of %d runs of %v, ± half their interquartile range.\n\n", connections, b.scaled(2_000_000), b.rounds, b.duration)
	printTableHead(slices.Concat([]string{"Row", "Unit"}, columns, []string{"dfcache / better peer"})...)
}

// drawChart shows dfcache's throughput as a multiple of the faster of Valkey's and Redis's.
func drawChart(lines []line) []byte {
	const left, unit, step, top = 330, 130, 24, 40
	var bars strings.Builder
	y, widest := top, 1.0
	for _, l := range lines {
		ratio, ok := l.ratio()
		if !ok || l.unit != "k ops/s" || len(l.samples[valkey])+len(l.samples[redis]) == 0 {
			continue
		}
		fmt.Fprintf(&bars, `<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y+13, html.EscapeString(l.title))
		fmt.Fprintf(&bars, `<rect x="%d" y="%d" width="%.0f" height="17" fill="#2b7bba"/>`, left, y, ratio*unit)
		fmt.Fprintf(&bars, `<text x="%.0f" y="%d">%.2f×</text>`+"\n", left+max(ratio, 1)*unit+6, y+13, ratio)
		y, widest = y+step, max(widest, ratio)
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%d" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="white"/>
<text x="10" y="22" font-weight="bold">Throughput on one core; the line is the faster of Redis and Valkey</text>
%s<path d="M%d %d V%d" stroke="black"/>
</svg>
`, left+widest*unit+70, y+10, bars.String(), left+unit, top-4, y)
}
