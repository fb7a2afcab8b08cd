package acl

import (
	"strings"
	"testing"
)

func TestABadRuleIsQuotedUnlessItMayBeAPassword(t *testing.T) {
	users := NewUsers(NewCatalog([]Command{{Name: "flushall"}}), func() bool { return false })
	for _, c := range []struct {
		rule           string
		inLog, inCheck bool
	}{
		{"-flushal", true, true}, {"+@keyspac", true, true}, {"~late", true, false}, {"-hunter2", true, false},
		{"hunter2", false, false}, {"#hunter2", false, false}, {"<hunter2", false, false},
	} {
		line := "app on ~* " + c.rule
		logged, checked := users.LoadDirectives(line), users.CheckFile([]byte("user "+line))
		if logged == nil || checked == nil ||
			strings.Contains(logged.Error(), c.rule[1:]) != c.inLog || strings.Contains(checked.Error(), c.rule[1:]) != c.inCheck {
			t.Errorf("%s: the log has %v, and the check %v", c.rule, logged, checked)
		}
	}
}
