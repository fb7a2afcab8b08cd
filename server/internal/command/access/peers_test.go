package access_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestRulesMayNameWhatOnlyRedisOrValkeyHas(t *testing.T) {
	c := servertest.Dialer(t, "user", "app on >pw ~* &* +@all -hotkeys -client|import-source -@json -FT.SEARCH")()
	if users := c.Do("ACL", "LIST").String(); !strings.Contains(users, "+@all -hotkeys -client|import-source -@json -ft.search") {
		t.Errorf("the rules are not kept: %s", users)
	}
	c.Play(`ACL DRYRUN app SET k v => OK
		ACL DRYRUN app CLIENT ID => OK
		ACL SETUSER app -migrate => OK
		ACL SETUSER probe +cluster|slots +cluster|nodes -cluster|nodes +vadd => OK
		ACL DRYRUN probe CLUSTER SLOTS => OK
		ACL DRYRUN probe CLUSTER NODES => "User probe has no permissions to run the 'cluster|nodes' command"`)
	for _, rule := range []string{"-migrat", "-client|nope", "+@jsno", "-nope.get"} {
		c.Refuses("ERR Error in ACL SETUSER modifier '"+rule+"': Unknown command", "ACL SETUSER app "+rule)
	}
}

func TestEveryCommandOnDataNeedsItsDatabase(t *testing.T) {
	c := servertest.Dialer(t)()
	c.Run("ACL SETUSER app on nopass ~* &* +@all db=3,1", "AUTH app any")
	if list := c.Do("ACL", "LIST").String(); !strings.Contains(list, "&* db=1,3 +@all") {
		t.Errorf("the rule is not kept: %s", list)
	}
	for _, command := range []string{"GET a", "KEYS *", "DBSIZE", "SORT a BY b*", "XREAD STREAMS a 0", "MEMORY USAGE a", "FLUSHALL", "SELECT 2"} {
		c.Refuses("NOPERM No permissions to access database", command)
	}
	c.Run("SELECT 1", "SET a 1")
	c.Refuses("NOPERM No permissions to access database", "COPY a b DB 3 DB 2")
	c.Refuses("ERR ACL failure in script: No permissions to access database", `EVAL "redis.call('select', 2)" 0`)
}
