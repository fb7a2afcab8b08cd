package monitor

import (
	"testing"
	"time"
)

func TestTheOperatorsOwnFreezeIsNotAPodsSilence(t *testing.T) {
	for gap, counts := range map[time.Duration]bool{1500 * time.Millisecond: true, 5 * time.Second: false} {
		now := time.Now()
		p := &Probe{Target: Target{Timeout: time.Second}, heard: Heard{At: now.Add(-time.Hour)}, polledAt: now.Add(-gap)}
		p.notePollEnd(now)
		if silence := p.Heard().Silence(); (silence >= time.Hour) != counts {
			t.Errorf("after a gap of %s the silence is %s", gap, silence)
		}
	}
}
