//go:build compat

package differential

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// crowd is the states of the other clients that each server has in an episode.
var crowd = []string{
	"CLIENT SETNAME a; SELECT 1; CLIENT NO-TOUCH ON",
	"AUTH app x; CLIENT SETINFO LIB-NAME a; SUBSCRIBE c",
	"CLIENT CAPA redirect; CLIENT SETINFO LIB-VER 1; CLIENT NO-TOUCH ON; MULTI",
	"CLIENT SETNAME b; CLIENT SETINFO LIB-NAME b; CLIENT TRACKING ON BCAST",
}

// surroundings are what the families in testdata/server need around one server for one episode: other clients, and a
// target for MIGRATE. Templates name them with words that start with $. The zero value has none.
type surroundings struct {
	facts  map[string]string
	ids    []string // the episode's own client, then the crowd
	others []servers.Client
	target servers.Client
}

var clientAddress = regexp.MustCompile(` addr=(\S+)`)

func surround(t *testing.T, server *servers.Server, own servers.Client, target *servers.Server) *surroundings {
	s := &surroundings{target: target.Connect(t), facts: map[string]string{"$port": strconv.Itoa(target.Port), "$laddr": server.Addr}}
	s.target.Must("FLUSHALL")
	perform(own, "ACL SETUSER app on nopass ~* &* +@all; SCRIPT FLUSH; CLIENT SETNAME own")
	s.meet(own)
	for _, state := range crowd {
		other := server.Connect(t)
		s.meet(other)
		perform(other, state)
		s.others = append(s.others, other)
	}
	perform(own, "COMMANDLOG RESET SLOW; COMMANDLOG RESET LARGE-REQUEST; COMMANDLOG RESET LARGE-REPLY")
	return s
}

func perform(c servers.Client, commands string) {
	for line := range strings.SplitSeq(commands, ";") {
		c.Must(strings.Fields(line)...)
	}
}

func (s *surroundings) meet(c servers.Client) {
	id := c.Must("CLIENT", "ID").Text
	s.facts[fmt.Sprint("$id", len(s.ids))] = id
	s.facts[fmt.Sprint("$addr", len(s.ids))] = clientAddress.FindStringSubmatch(c.Must("CLIENT", "INFO").Text)[1]
	s.ids = append(s.ids, id)
}

func (s *surroundings) close() {
	for _, c := range append(s.others, s.target) {
		c.Close()
	}
}

// fillIn gives commands this server's facts.
func (s *surroundings) fillIn(batch []command) []command {
	if s.facts == nil {
		return batch
	}
	batch = slices.Clone(batch)
	for i := range batch {
		batch[i] = slices.Clone(batch[i])
		for j, word := range batch[i] {
			if fact, known := s.facts[word]; known {
				batch[i][j] = fact
			}
		}
	}
	return batch
}

// generalise takes this server's facts and clock out of a reply.
func (s *surroundings) generalise(c command, v client.Value) client.Value {
	switch {
	case len(c) < 2 || v.Kind == client.Error || v.Kind == client.Status:
	case c[0] == "CLIENT" && strings.EqualFold(c[1], "LIST"):
		v.Text = s.knownClients(v.Text)
	case c[0] == "COMMANDLOG":
		for _, entry := range v.Items {
			if len(entry.Items) == 6 && entry.Items[4].Text == s.facts["$addr0"] {
				entry.Items[0].Text, entry.Items[1].Text, entry.Items[4].Text = "?", "?", "$addr0"
			}
		}
	}
	return v
}

var (
	clientID     = regexp.MustCompile(`\bid=(\d+)`)
	clientStates = regexp.MustCompile(` (name|flags|db|sub|user|lib-name|lib-ver)=\S*`)
)

// knownClients leaves out the replica, and the clients of earlier episodes that have yet to be closed.
func (s *surroundings) knownClients(list string) string {
	var known []string
	for line := range strings.Lines(strings.TrimPrefix(list, "txt:")) {
		id := clientID.FindStringSubmatch(line)
		if id == nil {
			known = append(known, line)
		} else if index := slices.Index(s.ids, id[1]); index >= 0 {
			known = append(known, fmt.Sprint("$id", index, clientStates.FindAllString(line, -1)))
		}
	}
	slices.Sort(known)
	return strings.Join(known, "\n")
}
