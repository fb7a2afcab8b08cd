package controllers

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestTheWorstTroubleOfAnyLogIsReported(t *testing.T) {
	p := &pass{members: []topology.Member{{Name: "silent"}}}
	for _, c := range []struct {
		trouble control.LogTrouble
		reason  string
	}{{control.LogCramped, "VolumeTooSmall"}, {control.LogSlow, "DiskSlow"}, {control.LogFailing, "DiskFailing"}, {control.LogDamaged, "LogDamaged"}} {
		name := "x-" + string(c.trouble)
		p.members = append(p.members, topology.Member{Name: name, Said: &control.Status{Log: control.LogStatus{Trouble: c.trouble, Detail: "the detail"}}})
		if got := p.worstLogTrouble(); got.Reason != c.reason || !strings.Contains(got.Message, name) || !strings.Contains(got.Message, "the detail") {
			t.Errorf("%s: got %+v", c.trouble, got)
		}
	}
}
