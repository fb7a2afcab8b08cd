package catalog_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestCommandDocsDescribeArguments(t *testing.T) {
	c := servertest.Dialer(t)()
	c.Expect(`["config|set" ["summary" "Changes settings: all of them or none." "group" "server" "arguments" [`+
		`["name" "parameter-value" "type" "block" "flags" [multiple] "arguments" `+
		`[["name" "parameter" "type" "string"] ["name" "value" "type" "string"]]]]]]`, "COMMAND", "DOCS", "CONFIG|SET")
	if docs, count := c.Do("COMMAND", "DOCS"), c.Do("COMMAND", "COUNT").Int; int64(len(docs.Elems)) != 2*count {
		t.Errorf("%d commands have %d entries", count, len(docs.Elems))
	}
}

func TestCommandListsExactlyWhatCanBeCalled(t *testing.T) {
	c := servertest.Dialer(t)()
	var described []string
	for _, info := range c.Do("COMMAND").Elems {
		described = append(described, info.Elems[0].Str)
		for _, sub := range info.Elems[9].Elems {
			described = append(described, sub.Elems[0].Str)
		}
	}
	listed := c.Do("COMMAND", "LIST").Elems
	if len(listed) != len(described) || len(listed) < 300 {
		t.Fatalf("COMMAND LIST has %d names, and COMMAND %d", len(listed), len(described))
	}
	for i, name := range listed {
		// A dry run resolves the command as a call would.
		reply := c.Inline("ACL DRYRUN default " + strings.ReplaceAll(name.Str, "|", " "))
		if name.Str != described[i] || reply.Str != "OK" && !strings.Contains(reply.Str, "wrong number of arguments") {
			t.Errorf("%s, described as %s: %v", name.Str, described[i], reply)
		}
	}
}

func TestKeysComeWithTheirFlags(t *testing.T) {
	servertest.Dialer(t)().Play(`COMMAND GETKEYSANDFLAGS LMOVE a b LEFT LEFT => [["a" [RW access delete]] ["b" [RW insert]]]
		COMMAND GETKEYSANDFLAGS SET a b => [["a" [OW update]]]
		COMMAND GETKEYSANDFLAGS SET a b GET => [["a" [RW access update]]]`)
}
