package server_test

import (
	"crypto/tls"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

func fileWith(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	writeFile(t, path, content)
	return path
}

// launch starts a server as the program does, from a file with these lines, then flags and variables.
func launch(t *testing.T, lines string, flags []string, environ ...string) (*server.Server, error) {
	file := fileWith(t, "port 0\nbind 127.0.0.1\nthreads 2\nmaxmemory 0\ndir "+t.TempDir()+"\n"+lines)
	line, err := config.ParseCommandLine(append([]string{file}, flags...), environ)
	if err != nil {
		return nil, err
	}
	s, err := server.Start(server.Config{File: line.File, Settings: line.Overrides, Logger: slog.New(slog.DiscardHandler)})
	if err == nil {
		t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

func mustLaunch(t *testing.T, lines string, flags []string, environ ...string) *server.Server {
	t.Helper()
	s, err := launch(t, lines, flags, environ...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// follow checks that an error gives the advice, and returns remedy with $1 replaced by what the advice says.
func follow(t *testing.T, err error, advice, remedy string) string {
	t.Helper()
	if err == nil {
		t.Fatalf("no error advises %q", advice)
	}
	pattern := regexp.MustCompile(advice)
	match := pattern.FindStringSubmatchIndex(err.Error())
	if match == nil {
		t.Fatalf("%q does not advise %q", err, advice)
	}
	return string(pattern.ExpandString(nil, remedy, err.Error(), match))
}

func TestAdviceAtARefusedStartWorks(t *testing.T) {
	const (
		serves     = `SET k v => OK`
		needsLogin = "GET k => -NOAUTH Authentication required.\nAUTH pw => OK\n" + serves
	)
	passwordFile, aclFile := "requirepass-file "+fileWith(t, "pw"), "aclfile "+fileWith(t, "user app on >pw ~* +@all")
	for _, c := range []struct{ mistake, advice, remedy, transcript string }{
		{"requirepass pw\nuser default on nopass ~* +@all", "write >PASSWORD in its place", "requirepass pw\nuser default on >pw ~* +@all", needsLogin},
		{"requirepass pw\nuser default on nopass ~* +@all", "or set no password", "user default on nopass ~* +@all", serves},
		{"requirepass pw\n" + passwordFile, "set requirepass or requirepass-file", passwordFile, needsLogin},
		{"user app on\n" + aclFile, "with user or in aclfile", aclFile, "AUTH app pw => OK\n" + serves},
		{"user app on >pw +@all ~* ~a", `Try '(\w+)'`, "user app on >pw +@all ~* $1 ~k", "AUTH app pw => OK\n" + serves},
		{"user app on >pw +@all &* &a", `Try '(\w+)'`, "user app on >pw +@all &* $1 &a", "AUTH app pw => OK\nPUBLISH a m => 0"},
		{"user app on >pw (+set ~k))", `write '(.*)'`, "user app on >pw (+set ~k$1)", "AUTH app pw => OK\nSET k) v => OK"},
		{"requirepas pw", `nearest valid name is "(.*)"`, "$1 pw", needsLogin},
		{"requirepass=pw", `write "(.*)", a space and the value`, "$1 pw", needsLogin},
		{"requirepass = pw", `remove the "="`, "requirepass pw", needsLogin},
		{"requirepass", `write (.*) for an empty one`, "requirepass $1", serves},
		{"masteruser a b", "put quotes around", `masteruser "a b"`, `CONFIG GET masteruser => ["masteruser" "a b"]`},
		{"maxmemory 100 mb", "no space before a unit", "maxmemory 100mb", `CONFIG GET maxmemory => ["maxmemory" "104857600"]`},
		{"notify-keyspace-events ?", `Use '(.*)'`, "notify-keyspace-events $1", serves},
		{"snapshot_cron 3", `or (?:one of )?(@\w+)`, "snapshot_cron $1", serves},
		{`snapshot_cron "CRON_TZ=Paris 0 3 * * *"`, `such as (\S+)`, `snapshot_cron "$1 0 3 * * *"`, serves},
		{`snapshot_cron "0 22-2 * * *"`, `write (\S+)`, `snapshot_cron "0 $1 * * *"`, serves},
	} {
		t.Run(c.advice, func(t *testing.T) {
			_, err := launch(t, c.mistake, nil)
			servertest.Dial(t, mustLaunch(t, follow(t, err, c.advice, c.remedy), nil).Addr()).Play(c.transcript)
		})
	}
	t.Run("several flags", func(t *testing.T) {
		_, err := launch(t, "", []string{"--timeout 0 --requirepass pw"})
		follow(t, err, "give each its own", "")
		servertest.Dial(t, mustLaunch(t, "", []string{"--timeout 0", "--requirepass pw"}).Addr()).Play(needsLogin)
	})
}

func TestAnEmptyValueIsAdvisedOnlyWhereItIsTaken(t *testing.T) {
	for _, group := range config.Groups() {
		for _, setting := range group.Settings {
			_, err := config.ParseCommandLine([]string{"--" + setting.Name}, nil)
			if err == nil || !strings.Contains(err.Error(), `write ""`) {
				continue
			}
			if _, err := config.ParseCommandLine([]string{"--" + setting.Name, ""}, nil); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestAdviceOnTLSWorks(t *testing.T) {
	authority := certtest.NewAuthority(t)
	cert, key := authority.Issue(t.TempDir(), "server")
	pair, trust := "tls-cert-file "+cert+"\ntls-key-file "+key+"\n", "tls-ca-cert-file "+authority.File
	for _, c := range []struct {
		mistake, advice, remedy string
		anonymous               bool
	}{
		{trust, "needs tls-cert-file and tls-key-file", pair + trust, false},
		{"tls-cert-file " + cert + "\n" + trust, "must be set together", pair + trust, false},
		{pair, `needs (\S+);`, pair + "$1 " + authority.File, false},
		{pair, `to do without, set (.*)`, pair + "$1", true},
		{pair + "tls-ca-cert-dir " + filepath.Dir(authority.File), `in one file, and set (.*)`, pair + "$1 " + authority.File, false},
	} {
		port := strconv.Itoa(servertest.FreePort(t))
		_, err := launch(t, c.mistake, []string{"--tls-port", port})
		mustLaunch(t, follow(t, err, c.advice, c.remedy), []string{"--tls-port", port})
		identity := authority.Client()
		if c.anonymous {
			identity.Certificates = nil
		}
		client := servertest.Dial(t, "127.0.0.1:"+port)
		client.Conn = tls.Client(client.Conn, identity)
		client.Reader.Reset(client.Conn)
		client.Expect("PONG", "PING")
	}
}

func TestAdviceOnSnapshotsWorks(t *testing.T) {
	dir := t.TempDir()
	inDir := []string{"--dir", dir}
	_, err := launch(t, `dbfilename ""`, inDir)
	s := mustLaunch(t, follow(t, err, "for no snapshots, write: (.*)", "$1"), inDir)
	servertest.Dial(t, s.Addr()).Expect("OK", "SET", "k", "v")
	err = s.Close()
	if files, _ := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Fatalf("the server left %v: %v", files, err)
	}

	c := servertest.Dial(t, mustLaunch(t, `save ""`, inDir).Addr())
	fillMegabytes(c, 0, 12)
	c.Expect("OK", "SAVE")
	_, err = launch(t, "save \"\"\nmaxmemory 8mb", inDir)
	keysWith := func(remedy string) int64 {
		return servertest.Dial(t, mustLaunch(t, "save \"\"\n"+remedy, inDir).Addr()).Do("DBSIZE").Int
	}
	all := c.Do("DBSIZE").Int
	if got := keysWith(follow(t, err, "maxmemory; raise it", "maxmemory 32mb")); got != all {
		t.Errorf("with more memory, %d keys of %d were loaded", got, all)
	}
	if got := keysWith(follow(t, err, `set (\w+) to keep what fits`, "maxmemory 8mb\n$1 yes")); got == 0 || got >= all {
		t.Errorf("in cache mode, %d keys of %d were loaded", got, all)
	}
}

// distant is a connection that claims to come from another machine.
type distant struct{ net.Conn }

func (distant) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

func TestAdviceOnProtectedModeWorks(t *testing.T) {
	dialFromAfar := func(s *server.Server) *servertest.Client {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		c := servertest.Dial(t, listener.Addr().String())
		socket, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		server.EngineOf(s).Serve(distant{socket}, "")
		return c
	}
	err := dialFromAfar(mustLaunch(t, "", nil)).Do("PING").Err()
	dialFromAfar(mustLaunch(t, "", []string{follow(t, err, `one with (\S+)`, "$1"), "pw"})).Play("AUTH pw => OK\nPING => PONG")
	dialFromAfar(mustLaunch(t, "", nil, follow(t, err, `or (DFCACHE_\w+)`, "$1=pw"))).Play("AUTH pw => OK\nPING => PONG")
	dialFromAfar(mustLaunch(t, "", strings.Fields(follow(t, err, `start it with (.*)\.`, "$1")))).Expect("PONG", "PING")
}

func TestAdviceToAReplicaWorks(t *testing.T) {
	primary := mustLaunch(t, "requirepass pw", nil).Addr()
	servertest.Dial(t, primary).Play("AUTH pw => OK\nSET k v => OK")
	awaitCopy := func(c *servertest.Client) {
		servertest.Eventually(t, "the replica has the key", func() bool { return c.Do("GET", "k").Str == "v" })
	}
	_, err := launch(t, "replicaof redis://:pw@"+primary, nil)
	lines := follow(t, err, `a host and a port, not a URL; give a password as (\w+)`, "replicaof "+primary+"\n$1 pw")
	awaitCopy(servertest.Dial(t, mustLaunch(t, lines, nil).Addr()))

	c := servertest.Dial(t, mustLaunch(t, "replicaof "+primary, nil).Addr())
	var advice []string
	servertest.Eventually(t, "the link asks for a password", func() bool {
		advice = regexp.MustCompile(`needs a password; set (\w+)`).FindStringSubmatch(c.Do("INFO", "replication").Str)
		return advice != nil
	})
	c.Expect("OK", "CONFIG", "SET", advice[1], "pw")
	awaitCopy(c)
}

func TestAdviceInRepliesWorks(t *testing.T) {
	c := servertest.Dial(t, mustLaunch(t, "", nil).Addr())
	do := func(command string) error {
		c.SendRaw([]byte(command + "\r\n"))
		return c.Receive().Err()
	}
	for _, name := range strings.Fields("ACL CLIENT COMMAND CONFIG FUNCTION LATENCY MEMORY MODULE OBJECT PUBSUB SCRIPT SLOWLOG XGROUP XINFO") {
		if err := do(follow(t, do(name+" NOVEL"), `Try (.*)\.`, "$1")); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if err := do(follow(t, do("SCRIPT DEBUG YES"), `use (.*)`, `EVAL "$1(redis.LOG_WARNING, 'here')" 0`)); err != nil {
		t.Error(err)
	}

	withFile := mustLaunch(t, "", []string{follow(t, do("ACL SAVE"), `Start it with (\S+)`, "$1"), fileWith(t, "")})
	servertest.Dial(t, withFile.Addr()).Play("ACL SAVE => OK\nACL LOAD => OK")

	file := fileWith(t, "pw")
	c = servertest.Dial(t, mustLaunch(t, "requirepass-file "+file, nil).Addr())
	c.Expect("OK", "AUTH", "pw")
	follow(t, do("CONFIG SET requirepass new"), "change that file", "")
	writeFile(t, file, "new")
	servertest.Eventually(t, "the new password works", func() bool { return do("AUTH new") == nil })
}

func TestAPasswordGivenAsItsFileIsNotPrinted(t *testing.T) {
	_, err := launch(t, "requirepass-file hunter2", nil)
	if err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "requirepass-file cannot be read: no such file") {
		t.Errorf("got %v", err)
	}
}
