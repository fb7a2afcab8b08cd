package acl

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func newUsers() *Users {
	return NewUsers(NewCatalog([]Command{
		{"get", []string{"read", "string"}},
		{"set", []string{"write", "string"}},
		{"select", []string{"connection"}},
		{"client", nil},
		{"client|id", []string{"connection"}},
		{"client|kill", []string{"admin", "connection"}},
		{"publish", []string{"pubsub"}},
	}), func() bool { return false })
}

func userWith(t *testing.T, rules string) *Rules {
	t.Helper()
	users := newUsers()
	if err := users.Set("u", strings.Fields(rules)...); err != nil {
		t.Fatal(err)
	}
	return users.Find("u").Rules()
}

func TestCheck(t *testing.T) {
	key := func(command, name string, need Access) Request {
		return Request{Command: command, Keys: []Key{{[]byte(name), need}}}
	}
	channel := func(name string, pattern bool) Request {
		return Request{Command: "publish", Channels: [][]byte{[]byte(name)}, Patterns: pattern}
	}
	for _, c := range []struct {
		rules   string
		request Request
		want    Verdict
	}{
		{"", key("get", "a", Read), Verdict{DeniedCommand, "get"}},
		{"+@read ~a*", key("get", "ab", Read), Verdict{}},
		{"+@all -@string +get ~*", key("set", "a", Write), Verdict{DeniedCommand, "set"}},
		{"+@all %R~a", key("set", "a", Write), Verdict{DeniedKey, "a"}},
		{"+@all %R~a* %W~*a", key("set", "a", ReadWrite), Verdict{DeniedKey, "a"}},
		{"+@all %R~a %W~a", key("set", "a", ReadWrite), Verdict{}},
		{"+@all %W~a", key("get", "a", 0), Verdict{}},
		{"+get ~a (+set ~b)", key("set", "b", Write), Verdict{}},
		{"+get ~a (+set ~b)", key("set", "a", Write), Verdict{DeniedKey, "a"}},
		{"+get ~a (+set ~b) clearselectors", key("set", "b", Write), Verdict{DeniedCommand, "set"}},
		{"+get ~a*", Request{Command: "get", ReadsAnyKey: true}, Verdict{DeniedKey, "*"}},
		{"+get %R~*", Request{Command: "get", ReadsAnyKey: true}, Verdict{}},
		{"+client -@admin", Request{Command: "client|id"}, Verdict{}},
		{"+client -@admin", Request{Command: "client|kill"}, Verdict{DeniedCommand, "client|kill"}},
		{"+select|0", Request{Command: "select", FirstArg: []byte("0")}, Verdict{}},
		{"+select|0", Request{Command: "select", FirstArg: []byte("1")}, Verdict{DeniedCommand, "select"}},
		{"+select|0 -@connection", Request{Command: "select", FirstArg: []byte("0")}, Verdict{DeniedCommand, "select"}},
		{"+publish &news.*", channel("news.x", false), Verdict{}},
		{"+publish &news.*", channel("news.x*", true), Verdict{DeniedChannel, "news.x*"}},
		{"+publish &* resetchannels", channel("x", false), Verdict{DeniedChannel, "x"}},
	} {
		rules := userWith(t, c.rules)
		for _, r := range []*Rules{rules, userWith(t, rules.String())} {
			if got := r.Check(&c.request); got != c.want {
				t.Errorf("%q (shown as %q), %s: got %v, want %v", c.rules, rules, c.request.Command, got, c.want)
			}
		}
	}
}

func TestABadRuleChangesNothing(t *testing.T) {
	for rule, want := range map[string]error{
		"+nope": errUnknownCommand, "+@nope": errUnknownCommand, "+client|nope": errUnknownCommand, "-get|a": errUnknownCommand,
		"+client|kill|x": errFirstArg, "~a": errAfterAllKeys, "&a": errAfterAllChannel, "<hunter2": errNoSuchPassword,
		"#abc": errBadHash, "(on)": errSyntax, "(%X~a)": errSyntax, "what": errSyntax, "(+get": ruleError("Unmatched parenthesis"),
	} {
		users := newUsers()
		before := users.Lines()
		err := users.Set(DefaultUser, "off", "-get", rule)
		if err == nil || !strings.Contains(err.Error(), want.Error()) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %v", rule, err, want)
		}
		if !slices.Equal(users.Lines(), before) || users.Default().Rules().Check(&Request{Command: "get"}).Reason != Allowed {
			t.Errorf("%s left %q", rule, users.Lines())
		}
	}
}

func TestAReplacedPasswordWorksForTheOverlapOnly(t *testing.T) {
	users, start := newUsers(), time.Unix(1000, 0)
	works := func(password string, after time.Duration) bool {
		return users.Authenticate(DefaultUser, password, start.Add(after)) != nil
	}
	users.SetDefaultPassword("one", start, start.Add(time.Minute))
	if works("anything", 0) || users.Open() {
		t.Error("having no password is not something to overlap")
	}
	users.SetDefaultPassword("two", start, start.Add(time.Minute))
	if !works("one", 59*time.Second) || works("one", time.Minute) || !works("two", time.Hour) {
		t.Error("the overlap is not one minute")
	}
	users.SetDefaultPassword("three", start, start)
	if works("one", 0) || works("two", 0) || users.Authenticate("nobody", "three", start) != nil {
		t.Error("a password outlived its replacement with no overlap")
	}
}

func TestFile(t *testing.T) {
	users, path := newUsers(), filepath.Join(t.TempDir(), "users.acl")
	load := func(content string) error {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return users.LoadFile(path)
	}
	users.SetDefaultPassword("secret", time.Time{}, time.Time{})
	if err := load("\ufeff# team\r\nuser a on >one >two ~a:* +get (+set ~b)\r\n\r\nuser b off\r\n"); err != nil {
		t.Fatal(err)
	}
	a, b, lines := users.Authenticate("a", "two", time.Time{}), users.Find("b"), users.Lines()
	if a == nil || users.Open() {
		t.Fatalf("loaded %q", lines)
	}
	for content, want := range map[string]string{
		"user c on\nuser a on hunter2": ":2: rule 2: Syntax error", "user a\nuser a": "Duplicate user", "hunter2": ":1 should start",
		"user\u00a0a on >hunter2": "invisible character U+00A0", "user a on\u200b >hunter2": "rule 1: Syntax error; it holds the invisible character U+200B",
	} {
		if err := load(content); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := users.SaveFile(path); err != nil || users.LoadFile(path) != nil || !slices.Equal(users.Lines(), lines) {
		t.Errorf("after bad files, a save and a load: %q, %v", users.Lines(), err)
	}
	if err := load("user a on nopass +set"); err != nil || !b.Deleted() || a.Rules().Selectors[0].Commands() != "-@all +set" {
		t.Errorf("clients' users did not follow the file: %v", err)
	}
}

func TestLogGroupsLikeRefusals(t *testing.T) {
	var log Log
	start := time.Unix(1000, 0)
	for i, object := range []string{"a", "b", "c", "b"} {
		log.Add(Refusal{Verdict: Verdict{DeniedKey, object}}, "client", start.Add(time.Duration(i)*time.Second), 2)
	}
	entries := log.Newest(10)
	if len(entries) != 2 || entries[0].Object != "b" || entries[0].Count != 2 || entries[0].ID != 1 || log.Total(DeniedKey) != 4 {
		t.Errorf("entries %+v", entries)
	}
}

func TestCheckingAFileQuotesNoWordThatMayBeAPassword(t *testing.T) {
	for _, rules := range []string{"hunter2", "+hunter2", "> -hunter2", ">two (hunter2", "(+gte hunter2)", "<hunter2"} {
		err := newUsers().CheckFile([]byte("\nuser shop on " + rules))
		if err == nil || !strings.HasPrefix(err.Error(), "line 2: ") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", rules, err)
		}
	}
}
