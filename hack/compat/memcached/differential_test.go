//go:build compat

package memcached

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const steps = 6000

// peer is a connection to one server, with the CAS tokens that it has given out.
type peer struct {
	net.Conn
	*bufio.Reader
	tokens map[string]uint64
}

func connect(t *testing.T, port string) *peer {
	socket, err := net.Dial("tcp", "127.0.0.1:"+port)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	_ = socket.SetDeadline(time.Now().Add(3 * time.Minute))
	return &peer{socket, bufio.NewReader(socket), map[string]uint64{}}
}

// compare runs the requests that next makes on both servers.
func compare(t *testing.T, next func(*rand.Rand) (key, description string, run func(*peer) string)) {
	oracle, ours := connect(t, strconv.Itoa(servers.Run(t, servers.Memcached).Port)), connect(t, start(t))
	rng, history := rand.New(rand.NewPCG(1, 2)), map[string][]string{}
	for range steps {
		key, description, run := next(rng)
		want, got := run(oracle), run(ours)
		history[key] = append(history[key], fmt.Sprintf("%q -> %q", description, want))
		if got != want {
			t.Fatalf("got %q after\n%s", got, strings.Join(history[key][max(len(history[key])-8, 0):], "\n"))
		}
	}
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// In the templates K is a key, N a counter, X an exptime, C the key's last token, and Q perhaps noreply or q.
// Counters are never read back as text, since memcached pads one that has shrunk.
var textTemplates = []string{
	"set K 5 X 3 Q|abc", "add K 4294967295 X 0 Q|", "replace K 1 X 2 Q|zz", "append K 9 0 1 Q|a", "prepend K 9 0 1 Q|p",
	"cas K 2 X 1 C Q|c", "get K k1 k2 k0", "gets K", "gat X K k1", "gats 1000 K", "touch K X Q", "delete K Q", "delete K 0 Q",
	"set N 0 0 20|18446744073709551610", "set N 0 0 1|x", "incr N 3 Q", "decr N 9000000000000000000 Q", "incr N -1", "delete N",
	"mg K v f s", "mg K c", "mg K k O12 h", "mg K v q", "mg K u h", "mg K T1000 v", "mg K N1000 s", "mg K R5000 f", "mg azE= b v",
	"ms K 2 F3 T1000|hi", "ms K 1 ME q|e", "ms K 1 MA|a", "ms K 1 MP|p", "ms K 1 MR k|r", "ms K 1 CC|c", "ms K 1 Mx|c",
	"md K", "md K q", "md K CC", "md K I T1000", "ma N v", "ma N N0 J7 v", "ma N MD D5 v", "mg K v v", "mg K !",
	"bogus", "delete K 5", "touch K x", "verbosity 0 Q", "get " + strings.Repeat("k", 251),
}

var tokenPattern = regexp.MustCompile(`(?m)^(VALUE \S+ \d+ \d+ |HD c)(\d+)`)

func TestTextAndMetaMatchMemcached(t *testing.T) {
	compare(t, func(rng *rand.Rand) (string, string, func(*peer) string) {
		key, template := fmt.Sprint("k", rng.IntN(4)), pick(rng, textTemplates...)
		request := strings.NewReplacer(
			" K", " "+key, " N ", " n"+key+" ", " X", " "+pick(rng, "0", "1000", "-1", "2592001", "2147483000"),
			" Q", pick(rng, "", "", " noreply"), "|", "\r\n", "delete N", "delete n"+key,
		).Replace(template)
		return key, request, func(p *peer) string {
			token := fmt.Sprint(cmp.Or(p.tokens[key], math.MaxInt64))
			_, _ = io.WriteString(p.Conn, strings.NewReplacer(" CC", " C"+token, " C", " "+token).Replace(request)+"\r\nmn\r\n")
			return tokenPattern.ReplaceAllStringFunc(p.readUntilNoop(), func(match string) string {
				parts := tokenPattern.FindStringSubmatch(match)
				p.tokens[key], _ = strconv.ParseUint(parts[2], 10, 64)
				return parts[1]
			})
		}
	})
}

func (p *peer) readUntilNoop() (reply string) {
	for {
		line, err := p.ReadString('\n')
		if err != nil || line == "MN\r\n" {
			return reply
		}
		reply += line
	}
}

func packet(opcode byte, token uint64, extras []byte, key, value string) []byte {
	out := append(binary.BigEndian.AppendUint16([]byte{0x80, opcode}, uint16(len(key))), byte(len(extras)), 0, 0, 0)
	out = binary.BigEndian.AppendUint32(out, uint32(len(extras)+len(key)+len(value)))
	out = binary.BigEndian.AppendUint64(append(out, "opaq"...), token)
	return append(append(out, extras...), key+value...)
}

func TestBinaryMatchesMemcached(t *testing.T) {
	const noop = 0x0a
	compare(t, func(rng *rand.Rand) (string, string, func(*peer) string) {
		key, value, withToken := fmt.Sprint("k", rng.IntN(4)), "", rng.IntN(4) == 0
		exptime := binary.BigEndian.AppendUint32(nil, pick[uint32](rng, 0, 1000, 2592001))
		var opcode byte
		var extras []byte
		switch rng.IntN(6) {
		case 0:
			opcode, withToken = pick[byte](rng, 0x00, 0x09, 0x0c, 0x0d), false
		case 1:
			opcode, extras, value = pick[byte](rng, 0x01, 0x02, 0x03, 0x11, 0x12, 0x13), append([]byte{0, 0, 1, 2}, exptime...), "value"
		case 2:
			opcode, value = pick[byte](rng, 0x0e, 0x0f, 0x19, 0x1a), "+"
		case 3:
			opcode, key = pick[byte](rng, 0x04, 0x14), pick(rng, key, "n"+key)
		case 4:
			opcode, extras, withToken = pick[byte](rng, 0x1c, 0x1d, 0x1e, 0x23, 0x24), exptime, false
		case 5:
			opcode, key = pick[byte](rng, 0x05, 0x06, 0x15, 0x16), "n"+key
			extras = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, rng.Uint64N(100)), 50)
			extras = binary.BigEndian.AppendUint32(extras, pick[uint32](rng, 0, 1<<32-1))
		}
		return key, fmt.Sprintf("opcode %#x %x token %v", opcode, extras, withToken), func(p *peer) (reply string) {
			var token uint64
			if withToken {
				token = p.tokens[key]
			}
			_, _ = p.Write(append(packet(opcode, token, extras, key, value), packet(noop, 0, nil, "", "")...))
			for header := make([]byte, 24); ; {
				if _, err := io.ReadFull(p.Reader, header); err != nil || header[1] == noop {
					return reply
				}
				body := make([]byte, binary.BigEndian.Uint32(header[8:]))
				_, _ = io.ReadFull(p.Reader, body)
				if token := binary.BigEndian.Uint64(header[16:]); token != 0 {
					p.tokens[key] = token
				}
				reply += fmt.Sprintf("%x %s;", header[:16], body)
			}
		}
	})
}
