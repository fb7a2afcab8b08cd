//go:build linux

package main

import (
	"fmt"
	"html"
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

func median(samples []float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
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

// ratio is the median of dfcache's figure over the better peer's in the same round. A machine's speed can
// drift between rounds by more than the servers differ.
func (l line) ratio() (float64, bool) {
	var ratios []float64
	for round, figure := range l.betterPeer() {
		if round < len(l.samples[ours]) && figure > 0 {
			ratios = append(ratios, l.samples[ours][round]/figure)
		}
	}
	if len(ratios) == 0 {
		return 0, false
	}
	return median(ratios), true
}

func (l line) verdict() string {
	figure, known := l.ratio()
	suffix := "×"
	if l.absolute && len(l.samples[ours]) > 0 {
		figure, known, suffix = median(l.samples[ours]), true, ""
	}
	if l.target == 0 || !known {
		return ""
	}
	bound, met := "≥", figure >= l.target
	if l.lowerWins {
		bound, met = "≤", figure <= l.target
	}
	verdict := fmt.Sprintf("%s %.3g%s", bound, l.target, suffix)
	if !met {
		verdict += " **missed**"
	}
	return verdict
}

func (l line) String() string {
	cells := []string{l.title, l.unit}
	for _, name := range columns {
		cells = append(cells, summary(l.samples[name]))
	}
	ratioCell := ""
	if ratio, ok := l.ratio(); ok {
		ratioCell = fmt.Sprintf("%.2f×", ratio)
	}
	return tableRow(append(cells, ratioCell, l.verdict()))
}

func tableRow(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }

// summary is the median, and half the range as a share of it.
func summary(samples []float64) string {
	if len(samples) == 0 {
		return ""
	}
	middle := median(samples)
	text := fmt.Sprintf("%.3g", middle)
	if middle >= 100 {
		text = fmt.Sprintf("%.0f", middle)
	}
	if len(samples) > 1 && middle > 0 {
		text += fmt.Sprintf(" ±%.0f%%", 50*(slices.Max(samples)-slices.Min(samples))/middle)
	}
	return text
}

func (b *bench) printHeader() {
	fmt.Printf("%s, %d cores.", procField("/proc/cpuinfo", "model name"), len(b.cpus))
	for _, name := range []string{valkey, redis, memcached} {
		if out, err := exec.Command(b.paths[name], "--version").Output(); err == nil {
			fmt.Printf(" %s %s.", name, regexp.MustCompile(`\d+\.\d+\.\d+`).Find(out))
		}
	}
	fmt.Printf("\nOne core a server unless stated, %d connections, %d keys, 32-byte values. "+
		"Median of %d runs of %v, ± half their range.\n\n", connections, b.scaled(2_000_000), b.rounds, b.duration)
	header := slices.Concat([]string{"Row", "Unit"}, columns, []string{"dfcache / better peer", "Target"})
	fmt.Println(tableRow(header))
	fmt.Println(tableRow(slices.Repeat([]string{"---"}, len(header))))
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
