//go:build compat

package differential

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// ownCheck returns the check for a command whose reply may rightly differ between servers, or nil.
func ownCheck(c command) func(*episode, command) {
	switch c[0] {
	case "SPOP", "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER", "RANDOMKEY":
		return (*episode).checkRandom
	case "SCAN", "HSCAN", "SSCAN", "ZSCAN":
		return (*episode).checkScan
	case "RESTORE":
		return (*episode).checkRestore
	case "EXCHANGE":
		return (*episode).checkExchange
	}
	return nil
}

func hasOwnCheck(c command) bool { return ownCheck(c) != nil }

// checkRandom wants the same shape, only real elements, and no repeats unless the count is negative.
func (e *episode) checkRandom(c command) {
	listing, width := population(c)
	existing := elements(e.oracle.Reply(listing...), width)
	want, got := e.both(c)
	if shape(want).String() != shape(got).String() {
		e.mismatch(c, want, got)
		return
	}
	drawn := elements(got, width)
	mayRepeat := len(c) > 2 && strings.HasPrefix(c[2], "-")
	invented := slices.ContainsFunc(drawn, func(element string) bool { return !slices.Contains(existing, element) })
	if invented || !mayRepeat && len(distinct(drawn)) != len(drawn) {
		e.fail(c, fmt.Sprintf("drew %.600q\nfrom %.600q", drawn, existing))
	}
	if c[0] == "SPOP" && len(drawn) > 0 {
		e.oracle.Must(append(command{"SADD", c[1]}, flatten(want)...)...)
		e.subject.Must(append(command{"SADD", c[1]}, drawn...)...)
	}
}

// population gives the command that lists what c draws from, and the scalars in one element.
func population(c command) (command, int) {
	if c[0] == "RANDOMKEY" || len(c) < 2 {
		return command{"KEYS", "*"}, 1
	}
	switch {
	case c[0] == "HRANDFIELD" && hasOption(c, "WITHVALUES"):
		return command{"HGETALL", c[1]}, 2
	case c[0] == "HRANDFIELD":
		return command{"HKEYS", c[1]}, 1
	case c[0] == "ZRANDMEMBER" && hasOption(c, "WITHSCORES"):
		return command{"ZRANGE", c[1], "0", "-1", "WITHSCORES"}, 2
	case c[0] == "ZRANDMEMBER":
		return command{"ZRANGE", c[1], "0", "-1"}, 1
	}
	return command{"SMEMBERS", c[1]}, 1
}

// checkScan follows each server's cursor to the end and compares what was seen.
func (e *episode) checkScan(c command) {
	cursorAt := 2
	if c[0] == "SCAN" {
		cursorAt = 1
	}
	if len(c) > cursorAt {
		c[cursorAt] = "0" // other cursors mean different things to each server
	}
	want, got := e.both(c)
	if len(want.Items) != 2 || len(got.Items) != 2 {
		e.compare(c, want, got)
		return
	}
	wantSeen, gotSeen := scanToEnd(e.oracle, c, cursorAt, want), scanToEnd(e.subject, c, cursorAt, got)
	if !slices.Equal(wantSeen, gotSeen) {
		e.fail(c, fmt.Sprintf("a full scan\nwant %.600s\ngot  %.600s", fmt.Sprintf("%q", wantSeen), fmt.Sprintf("%q", gotSeen)))
	}
}

func scanToEnd(conn servers.Client, c command, cursorAt int, page client.Value) []string {
	width := 1
	if c[0] == "HSCAN" || c[0] == "ZSCAN" {
		width = 2
	}
	c = slices.Clone(c)
	var seen []string
	for {
		if c[0] == "ZSCAN" {
			respellScores(page.Items[1].Items)
		}
		seen = append(seen, elements(page.Items[1], width)...)
		c[cursorAt] = page.Items[0].Text
		if c[cursorAt] == "0" {
			return distinct(seen)
		}
		page = conn.Must(c...)
	}
}

// respellScores hides that Valkey's ZSCAN prints a score differently in each of its encodings.
func respellScores(pairs []client.Value) {
	for i := 1; i < len(pairs); i += 2 {
		if score, err := strconv.ParseFloat(pairs[i].Text, 64); err == nil {
			pairs[i].Text = fmt.Sprint(score)
		}
	}
}

// checkRestore runs "RESTORE target ttl source ...", giving each server the other's DUMP of source.
func (e *episode) checkRestore(c command) {
	e.crossOver(command{"DUMP", c[3]}, c, 3)
}

// checkExchange runs "EXCHANGE source target", giving each server the other's bytes of a string.
func (e *episode) checkExchange(c command) {
	e.crossOver(command{"GET", c[1]}, command{"SET", c[2], c[1]}, 2)
}

func (e *episode) crossOver(read, write command, payloadAt int) {
	fromOracle, fromSubject := e.both(read)
	if shape(fromOracle).String() != shape(fromSubject).String() {
		e.mismatch(read, fromOracle, fromSubject)
		return
	}
	if fromOracle.Kind != client.Bulk || fromOracle.Nil {
		return
	}
	e.history = append(e.history, write)
	with := func(payload client.Value) command {
		return slices.Replace(slices.Clone(write), payloadAt, payloadAt+1, payload.Text)
	}
	e.compare(write, e.oracle.Reply(with(fromSubject)...), e.subject.Reply(with(fromOracle)...))
}
