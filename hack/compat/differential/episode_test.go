//go:build compat

package differential

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// episode is one seed's commands, from empty servers to the first difference in their data.
type episode struct {
	t               *testing.T
	seed            uint64
	oracle, subject servers.Client
	around          [2]*surroundings // of the oracle and of the subject
	reported        map[string]bool  // one report a command keeps the output readable
	generator       *generator
	history         []command
	diverged        bool
	scripted        string // the protocol of the scripts that call the commands, if they do
}

func (e *episode) run(length int) {
	batch := opening()
	for len(e.history) < length && !e.diverged {
		next := e.generator.next()
		check := ownCheck(next[0])
		if check != nil || e.generator.chance(10) {
			e.pipeline(batch)
			batch = nil
		}
		if check == nil {
			batch = append(batch, next...)
		} else if !e.diverged {
			check(e, next[0])
		}
	}
}

func (e *episode) both(c command) (want, got client.Value) {
	wants, gots := e.exchange([]command{c})
	e.history = append(e.history, c)
	return wants[0], gots[0]
}

func (e *episode) exchange(batch []command) (wants, gots []client.Value) {
	if e.scripted != "" {
		batch = inScripts(batch, e.scripted)
	}
	wants, err := inPieces(e.oracle, e.around[0].fillIn(batch))
	if err != nil {
		e.t.Fatalf("seed %d: Valkey did not answer %s: %v", e.seed, show(batch[len(wants)]), err)
	}
	if *subjectKind == string(servers.Dfcache) {
		gots, err = e.subject.Pipeline(e.around[1].fillIn(batch)...)
	} else {
		gots, err = inPieces(e.subject, e.around[1].fillIn(batch))
	}
	if err != nil {
		e.t.Fatalf("seed %d: no answer (%v) to one of\n%s", e.seed, err, showAll(batch[len(gots):]))
	}
	if e.scripted != "" {
		return unscripted(client.Value{Items: wants}).Items, unscripted(client.Value{Items: gots}).Items
	}
	return wants, gots
}

// inPieces keeps each write within one of Valkey's reads, unless it is a single command. Valkey 9.1 can leave
// the rest of a longer pipeline unanswered.
func inPieces(conn servers.Client, batch []command) ([]client.Value, error) {
	const pieceBytes = 8 << 10
	var replies []client.Value
	for len(batch) > 0 {
		n, wire := 1, client.AppendCommand(nil, batch[0]...)
		for ; n < len(batch); n++ {
			wire = client.AppendCommand(wire, batch[n]...)
			if len(wire) > pieceBytes {
				break
			}
		}
		piece, err := conn.Pipeline(batch[:n]...)
		replies, batch = append(replies, piece...), batch[n:]
		if err != nil {
			return replies, err
		}
	}
	return replies, nil
}

func (e *episode) pipeline(batch []command) {
	wants, gots := e.exchange(batch)
	var queued []command
	for i, c := range batch {
		if e.diverged {
			return
		}
		want, got := wants[i], gots[i]
		e.history = append(e.history, c)
		if c[0] == "EXEC" && len(queued) > 0 && len(want.Items) == len(queued) && len(got.Items) == len(queued) {
			for j, inner := range queued {
				e.compare(inner, want.Items[j], got.Items[j])
			}
		} else {
			e.compare(c, want, got)
		}
		if want.Kind == client.Status && want.Text == "QUEUED" {
			queued = append(queued, c)
		} else if want.Kind != client.Error || c[0] == "EXEC" {
			queued = nil
		}
	}
}

func (e *episode) compare(c command, want, got client.Value) {
	want, got = e.around[0].generalise(c, want), e.around[1].generalise(c, got)
	if !e.diverged && !agree(c, want, got) {
		e.mismatch(c, want, got)
	}
}

func (e *episode) mismatch(c command, want, got client.Value) {
	e.fail(c, contrast(normalise(c, want).String(), normalise(c, got).String()))
	// Two refusals leave the data alike, so the episode can find more.
	e.diverged = want.Kind != client.Error || got.Kind != client.Error
}

// contrast shows two long replies from shortly before they part.
func contrast(want, got string) string {
	same := 0
	for same < min(len(want), len(got)) && want[same] == got[same] {
		same++
	}
	if same > 300 {
		want, got = "..."+want[same-100:], "..."+got[same-100:]
	}
	return fmt.Sprintf("want %.600s\ngot  %.600s", want, got)
}

func (e *episode) fail(c command, detail string) {
	e.diverged = true
	if e.reported[c[0]] {
		return
	}
	e.reported[c[0]] = true
	e.t.Errorf("-seed %d: %s\n%s\nthe last commands on its keys:\n%s", e.seed, show(c), detail, showAll(e.related(c)))
}

// related returns the latest commands that name one of c's keys.
func (e *episode) related(c command) []command {
	shared := func(word string) bool { return slices.Contains(c, word) && slices.Contains(e.generator.keys, word) }
	var related []command
	for _, earlier := range e.history {
		if slices.ContainsFunc(earlier, shared) || c[0] == "EXEC" {
			related = append(related, earlier)
		}
	}
	return related[max(0, len(related)-*historyLength):]
}

func show(c command) string {
	words := slices.Clone(c)
	for i, word := range words {
		if quoted := strconv.Quote(word); word == "" || strings.Contains(word, " ") || quoted[1:len(quoted)-1] != word {
			words[i] = quoted
		}
	}
	return fmt.Sprintf("%.300s", strings.Join(words, " "))
}

func showAll(commands []command) string {
	var lines []string
	for _, c := range commands {
		lines = append(lines, "  "+show(c))
	}
	return strings.Join(lines, "\n")
}
