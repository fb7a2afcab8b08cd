package server_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// typicalLoad is how often each line of commands is sent. A % stands for a random key, and a ? for a random digit.
var typicalLoad = map[string]int{
	"GET k%": 400, "SET k% VALUE": 300, "SET k% VALUE EX 3600": 150, "MGET k% k% k% k% k%": 20, "DEL k%": 10, "INCR n%": 20,
	"HSET h% field? VALUE": 60, "HGET h% field?": 30, "LPUSH l% VALUE": 40, "LPOP l%": 40, "SADD s% member?": 60,
	"ZADD z% ?? member?": 60, "MULTI;SET k% VALUE;GET k%;EXEC": 20, "EVALSHA SCRIPT 1 r% 100": 20,
}

// BenchmarkTypicalLoad is what `make pgo` profiles, so that the compiler knows which calls are hot.
func BenchmarkTypicalLoad(b *testing.B) {
	const script = "if redis.call('INCR', KEYS[1]) > tonumber(ARGV[1]) then return 0 end return 1"
	for _, settings := range []string{"proactor_threads 1", "proactor_threads 2 maxmemory 8mb cache_mode true"} {
		b.Run(settings, func(b *testing.B) {
			c := servertest.Dial(b, servertest.Start(b, strings.Fields(settings)...).Addr())
			words := strings.NewReplacer("VALUE", strings.Repeat("v", 32), "SCRIPT", c.Do("SCRIPT", "LOAD", script).Str)
			pipelines := make([][]byte, 100)
			for i := range pipelines {
				pipelines[i] = append(typicalPipeline(words), servertest.Encode("ECHO", "end")...)
			}
			buffer := make([]byte, 1<<20)
			for i := 0; b.Loop(); i++ {
				c.SendRaw(pipelines[i%len(pipelines)])
				for size := 0; !bytes.HasSuffix(buffer[:size], []byte("end\r\n")); {
					count, err := c.Reader.Read(buffer[size:])
					size += count
					if err != nil || bytes.Contains(buffer[:size], []byte("\n-")) {
						b.Fatalf("got %q, %v", buffer[:size], err)
					}
				}
			}
		})
	}
}

func typicalPipeline(words *strings.Replacer) (pipeline []byte) {
	for line, times := range typicalLoad {
		for command := range strings.SplitSeq(strings.Repeat(";"+words.Replace(line), times)[1:], ";") {
			var args []any
			for word := range strings.FieldsSeq(command) {
				word = strings.ReplaceAll(word, "%", fmt.Sprintf(":%014d", rand.IntN(50_000)))
				args = append(args, strings.ReplaceAll(word, "?", fmt.Sprint(rand.IntN(10))))
			}
			pipeline = append(pipeline, servertest.Encode(args...)...)
		}
	}
	return pipeline
}
