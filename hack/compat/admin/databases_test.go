//go:build compat

package admin

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestAUserIsLimitedToDatabasesAsInValkey(t *testing.T) {
	ours, valkey := servers.Run(t, servers.Dfcache).Connect(t), servers.Run(t, servers.Valkey).Connect(t)
	const script = `
		ACL SETUSER u db=; ACL SETUSER u db=a; ACL SETUSER u db=-1; ACL SETUSER u db=1,; ACL SETUSER u db=99999999999
		ACL SETUSER u on nopass ~* &* +@all -lpush resetdbs; ACL GETUSER u
		ACL SETUSER u DB=3,01,1,99 (db=2 +get +select ~*) (+ping); ACL GETUSER u
		AUTH u any; GET a; LPUSH a 1; PING; DBSIZE; FLUSHDB; KEYS *; SCAN 0; RANDOMKEY; PUBLISH a b; WATCH a; EVAL return 0; SCRIPT FLUSH
		SELECT 0; SELECT 99; SELECT x; MULTI; SELECT 1; SET a 1; EXEC; GET a; LPUSH a 1
		MOVE a 2; COPY a b DB 2; COPY a b; MOVE b 3; SWAPDB 1 2; SWAPDB 1 3; FLUSHALL; FLUSHDB
		MULTI; SELECT 4; EXEC; MULTI; SELECT 2; GET a; SET a 1; EXEC
		ACL DRYRUN u GET a; ACL DRYRUN u SELECT 5; EVAL return(redis.acl_check_cmd('select','5')) 0
		SELECT 2; GET a; SET a 1; AUTH default any`
	for command := range strings.FieldsFuncSeq(script, func(r rune) bool { return r == ';' || r == '\n' }) {
		args := strings.Fields(command)
		if got, want := ours.Reply(args...).String(), valkey.Reply(args...).String(); got != want {
			t.Errorf("%v:\n got %s\nwant %s", args, got, want)
		}
	}
}
