package scripting_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestScriptsThatDeclareNoWritesRunWhileWritesArePaused(t *testing.T) {
	const body, declaration = "return redis.call('GET', 'k')", "#!lua flags=no-writes\n"
	dial := servertest.Dialer(t)
	c := dial()
	c.Run("SET k v")
	sha := c.Do("SCRIPT", "LOAD", declaration+body).Str
	c.Expect(`"lib"`, "FUNCTION", "LOAD", "#!lua name=lib\nlocal function f() "+body+" end redis.register_function('any', f) "+
		"redis.register_function{function_name='reader', callback=f, flags={'no-writes'}}")
	c.Run("CLIENT PAUSE 600000 WRITE")
	c.Expect(`"v"`, "EVAL", declaration+body+" -- not cached", 0)
	c.Expect(`"v"`, "EVALSHA", sha, 0)
	c.Play("FCALL reader 0 => \"v\"\nMULTI => OK\nFCALL READER 0 => QUEUED\nEXEC => [\"v\"]")
	if c.Do("EVAL", declaration+"return redis.call('DEL', 'k')", 0).Err() == nil {
		t.Error("a script wrote during the pause")
	}
	held := []*servertest.Client{dial().Block("EVAL", body, 0), dial().Block("EVAL", "#!lua\n"+body, 0), dial().Block("FCALL", "any", 0)}
	c.Run("CLIENT UNPAUSE")
	for _, other := range held {
		other.Receives(`"v"`)
	}
}
