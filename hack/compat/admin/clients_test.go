//go:build compat

package admin

import (
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestGoRedisLogsInAndParsesWhatToolsAskFor(t *testing.T) {
	ctx, server := t.Context(), servers.Run(t, servers.Dfcache, "--requirepass", "pw", "--slowlog-log-slower-than", "0")
	c := redis.NewClient(&redis.Options{Addr: server.Addr, Password: "pw", ClientName: "shop", DB: 2, ReadTimeout: time.Minute})
	defer c.Close()
	if info, err := c.ClientInfo(ctx).Result(); err != nil || info.Name != "shop" || info.DB != 2 || info.Resp != 3 {
		t.Errorf("CLIENT INFO: %+v, %v", info, err)
	}
	if commands, err := c.Command(ctx).Result(); err != nil || !commands["get"].ReadOnly || commands["mset"].StepCount != 2 {
		t.Errorf("COMMAND: %v", err)
	}
	if entries, err := c.SlowLogGet(ctx, 1).Result(); err != nil || len(entries) != 1 || entries[0].ClientName != "shop" {
		t.Errorf("SLOWLOG: %+v, %v", entries, err)
	}
	c.Do(ctx, "AUTH", "nobody", "pw")
	if entries, err := c.ACLLog(ctx, 1).Result(); err != nil || len(entries) != 1 || entries[0].Username != "nobody" {
		t.Errorf("ACL LOG: %+v, %v", entries, err)
	}
	listener := c.PSubscribe(ctx, "/0.ev/*")
	defer listener.Close()
	servers.Eventually(t, "a message is delivered", func() bool { return c.Publish(ctx, "/0.ev/a", "hi").Val() == 1 })
	if message, err := listener.ReceiveMessage(ctx); err != nil || message.Payload != "hi" || message.Pattern != "/0.ev/*" {
		t.Errorf("PSUBSCRIBE: %+v, %v", message, err)
	}
}

func TestRueidisCacheFollowsEveryWrite(t *testing.T) {
	server := servers.Run(t, servers.Dfcache, "--requirepass", "pw", "--threads", "4")
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{server.Addr}, Password: "pw", ConnWriteTimeout: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	writer := server.Connect(t)
	writer.Must("AUTH", "pw")
	read := func(key string) rueidis.RedisResult {
		return c.DoCache(t.Context(), c.B().Get().Key(key).Cache(), time.Hour)
	}
	for i := range 200 {
		key, value := "k"+strconv.Itoa(i%7), strconv.Itoa(i)
		// The read races with the write, and must not leave the old value cached.
		if err := writer.Send([]string{"SET", key, value}); err != nil {
			t.Fatal(err)
		}
		servers.Eventually(t, "the new value is served from the client's cache", func() bool {
			result := read(key)
			got, _ := result.ToString()
			return got == value && result.IsCacheHit()
		})
		if _, err := writer.Receive(); err != nil {
			t.Fatal(err)
		}
	}
}
