package access_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestRulesMayNameWhatOnlyRedisOrValkeyHas(t *testing.T) {
	c := servertest.Dialer(t, "user", "app on >pw ~* &* +@all -pfdebug -client|import-source -@json -FT.SEARCH")()
	if users := c.Do("ACL", "LIST").String(); !strings.Contains(users, "+@all -pfdebug -client|import-source -@json -ft.search") {
		t.Errorf("the rules are not kept: %s", users)
	}
	c.Play(`ACL DRYRUN app SET k v => OK
		ACL DRYRUN app CLIENT ID => OK
		ACL SETUSER probe +cluster|slots +cluster|nodes -cluster|nodes +vadd => OK
		ACL DRYRUN probe CLUSTER SLOTS => OK
		ACL DRYRUN probe CLUSTER NODES => "User probe has no permissions to run the 'cluster' command"`)
	for _, rule := range []string{"-migrat", "-client|nope", "+@jsno", "-nope.get"} {
		c.Refuses("ERR Error in ACL SETUSER modifier '"+rule+"': Unknown command", "ACL SETUSER app "+rule)
	}
	c.Refuses("ERR Error in ACL SETUSER modifier 'db=1': A user cannot be limited", "ACL SETUSER app db=1")
}
