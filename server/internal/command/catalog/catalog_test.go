package catalog_test

import (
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
