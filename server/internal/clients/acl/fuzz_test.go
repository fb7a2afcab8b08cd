package acl

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A file that is refused changes nothing, and one that loads is saved as a file that loads alike.
func FuzzFile(f *testing.F) {
	f.Add("# team\nuser default off\nuser app on >secret ~app:* %R~shared:* &news +@read -get +client|id\n")
	f.Add("\xef\xbb\xbfuser a on nopass (+set ~a:*) (+get %W~b) allchannels\r\nuser b reset +select|0 clearselectors\r\n")
	f.Add("\xff\xfeu\x00s\x00e\x00r\x00 \x00a\x00\n\x00")
	f.Add("user a (+get\nuser a #00 !00 <x %~ +@\n")
	f.Add("user a (&news))")
	path := filepath.Join(f.TempDir(), "users.acl")
	f.Fuzz(func(t *testing.T, content string) {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		users, again := newUsers(), newUsers()
		if users.LoadFile(path) == nil {
			if err := users.SaveFile(path); err != nil {
				t.Fatal(err)
			}
			if err := again.LoadFile(path); err != nil {
				t.Fatalf("what was saved does not load: %v", err)
			}
		}
		if !slices.Equal(users.Lines(), again.Lines()) {
			t.Errorf("got %q, then %q", users.Lines(), again.Lines())
		}
	})
}

// Whatever ACL SETUSER accepts, another server makes the same user of it. A line is an argument.
func FuzzRuntimeUser(f *testing.F) {
	f.Add("on\n>secret\n~app:*\n%R~shared:*\n&news\n+@read\n-get\n+client|id")
	f.Add("nopass\n(+set ~a:*)\n(+get\n%W~b)\nallchannels\n+select|0")
	f.Add("~(a\n(~b) )\n(&c))\n~\xff")
	f.Fuzz(func(t *testing.T, rules string) {
		users, other := newUsers(), newUsers()
		if users.Set("app", strings.Split(rules, "\n")...) != nil {
			return
		}
		err := other.SetRuntime("app", users.Runtime()["app"].String())
		if err != nil || !slices.Equal(users.Lines(), other.Lines()) {
			t.Errorf("%q became %q, %v", users.Lines(), other.Lines(), err)
		}
	})
}
