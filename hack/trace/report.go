package main

import (
	"bytes"
	"cmp"
	"fmt"
	"html"
	"io"
	"math"
	"slices"
	"strings"
)

type ratio struct {
	name    string
	percent float64
}

// A row is one trace at one size.
type row struct {
	trace           string
	limit           int64
	keys            int
	ratios, doubled []ratio
}

// report prints a Markdown table as the rows come.
type report struct {
	out  io.Writer
	rows []row
}

func (p *report) add(r row) {
	ratios := slices.Concat(r.ratios, r.doubled)
	p.rows = append(p.rows, r)
	if len(p.rows) == 1 {
		p.line("trace", "maxmemory", "keys", ratios, func(c ratio) string { return c.name })
		fmt.Fprintln(p.out, "|---"+strings.Repeat("|--:", 2+len(ratios))+"|")
	}
	limit := "as set"
	if r.limit > 0 {
		limit = fmt.Sprintf("%d KiB", r.limit>>10)
	}
	p.line(r.trace, limit, fmt.Sprint(r.keys), ratios, formatPercent)
}

func (p *report) finish() {
	var means []ratio
	for _, r := range p.rows {
		for i, c := range slices.Concat(r.ratios, r.doubled) {
			if i == len(means) {
				means = append(means, ratio{name: c.name})
			}
			means[i].percent += c.percent / float64(len(p.rows))
		}
	}
	p.line("mean", "", "", means, formatPercent)
}

func formatPercent(c ratio) string { return fmt.Sprintf("%.1f", c.percent) }

func (p *report) line(trace, limit, keys string, ratios []ratio, format func(ratio) string) {
	fmt.Fprintf(p.out, "| %-10s | %10s | %8s |", trace, limit, keys)
	for _, c := range ratios {
		fmt.Fprintf(p.out, " %*s |", max(len(c.name), 5), format(c))
	}
	fmt.Fprintln(p.out)
}

const (
	panelWidth, panelHeight = 400, 260
	plotWidth, plotHeight   = 310, 180
	legendHeight            = 40
)

// stroke styles the columns in the order in which they are measured.
func stroke(column int) string {
	colours := [...]string{"#0b62d6", "#222", "#222", "#d1342f", "#d1342f", "#c98a00", "#c98a00"}
	switch style := fmt.Sprintf(`fill="none" stroke="%s"`, colours[column]); {
	case column == 0:
		return style + ` stroke-width="3"`
	case column%2 == 0:
		return style + ` stroke-dasharray="5 3"`
	default:
		return style
	}
}

// drawCurves returns an SVG picture with a panel for each trace.
func drawCurves(rows []row) []byte {
	var panels [][]row
	for i, r := range rows {
		if i == 0 || r.trace != rows[i-1].trace {
			panels = append(panels, nil)
		}
		panels[len(panels)-1] = append(panels[len(panels)-1], r)
	}
	svg := new(bytes.Buffer)
	fmt.Fprintf(svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">`+"\n",
		2*panelWidth, legendHeight+(len(panels)+1)/2*panelHeight)
	fmt.Fprintln(svg, `<rect width="100%" height="100%" fill="#fff"/>`)
	for i, c := range rows[0].ratios {
		fmt.Fprintf(svg, `<path d="M%d 20h26" %s/><text x="%d" y="24">%s</text>`+"\n", 20+i*110, stroke(i), 52+i*110, c.name)
	}
	for i, panel := range panels {
		fmt.Fprintf(svg, `<g transform="translate(%d %d)">`+"\n", 50+i%2*panelWidth, legendHeight+30+i/2*panelHeight)
		drawPanel(svg, panel)
		fmt.Fprintln(svg, "</g>")
	}
	fmt.Fprintln(svg, "</svg>")
	return svg.Bytes()
}

func drawPanel(svg io.Writer, rows []row) {
	rows = slices.SortedFunc(slices.Values(rows), func(a, b row) int { return cmp.Compare(a.limit, b.limit) })
	low, high := 100.0, 0.0
	for _, r := range rows {
		for _, c := range r.ratios {
			low, high = min(low, math.Floor(c.percent/10)*10), max(high, math.Floor(c.percent/10)*10+10)
		}
	}
	doublings := func(r row) float64 { return math.Log2(float64(r.limit+1) / float64(rows[0].limit+1)) }
	x := func(r row) float64 { return plotWidth * doublings(r) / max(doublings(rows[len(rows)-1]), 1) }
	y := func(percent float64) float64 { return plotHeight * (high - percent) / (high - low) }

	fmt.Fprintf(svg, `<text y="-10" font-weight="bold">%s: hit ratio by maxmemory</text>`+"\n", html.EscapeString(rows[0].trace))
	for percent := low; percent <= high; percent += 10 {
		fmt.Fprintf(svg, `<path d="M0 %.0fh%d" stroke="#ddd"/><text x="-6" y="%.0f" text-anchor="end">%.0f%%</text>`+"\n",
			y(percent), plotWidth, y(percent)+4, percent)
	}
	for _, r := range rows {
		fmt.Fprintf(svg, `<text x="%.0f" y="%d" text-anchor="middle">%.2g MiB</text>`+"\n", x(r), plotHeight+18, float64(r.limit)/(1<<20))
	}
	for column := range slices.Backward(rows[0].ratios) {
		var points []string
		for _, r := range rows {
			points = append(points, fmt.Sprintf("%.0f,%.1f", x(r), y(r.ratios[column].percent)))
		}
		fmt.Fprintf(svg, `<polyline points="%s" %s/>`+"\n", strings.Join(points, " "), stroke(column))
	}
}
