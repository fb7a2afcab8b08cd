//go:build linux

package main

import "testing"

func TestOnlyTheSecondTableJudgesALine(t *testing.T) {
	samples := map[string][]float64{ours: {20, 30, 40, 50, 900}, valkey: {10, 10, 20, 20, 20}, redis: {5, 5, 5, 5, 5}}
	for _, c := range []struct {
		metric
		ratio, verdict string
	}{
		{metric{target: 2.5}, "2.50× ±20%", "| row |  | 2.5× | ≥ 2.5× | met | 3 of 5 |"},
		{metric{target: 4, lowerWins: true}, "8.00× ±25%", "| row |  | 8× | ≤ 4× | **missed** | 1 of 5 |"},
		{metric{target: 45, absolute: true}, "2.50× ±20%", "| row |  | 40 | ≥ 45 | **missed** | 2 of 5 |"},
	} {
		l := line{"row", c.metric, samples}
		if got, want := l.String(), "| row |  | 40 ±25% | 20 ±25% | 5 ±0% |  |  | "+c.ratio+" |"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		if got := tableRow(l.verdict()); got != c.verdict {
			t.Errorf("got %s, want %s", got, c.verdict)
		}
	}
}
