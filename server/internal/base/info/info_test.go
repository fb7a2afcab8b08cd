package info

import (
	"strings"
	"testing"
)

func TestText(t *testing.T) {
	r := New()
	r.Add("Extra", func(f *Fields) { f.Add("path", "a\r\nrole:master") })
	r.Add("memory", func(f *Fields) { f.AddBytes("used", 3<<19) })
	r.Add("Memory", func(f *Fields) { f.Add("full", true); f.Add("ratio", 0.5) })
	want := "# Memory\r\nused:1572864\r\nused_human:1.50M\r\nfull:1\r\nratio:0.50\r\n\r\n# Extra\r\npath:a  role:master\r\n"
	if got := r.Text("extra", "MEMORY", "memory", "nope"); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if strings.Contains(r.Text(), "Commandstats") || !strings.Contains(r.Text("all"), "Commandstats") {
		t.Error("Commandstats belongs in all, and not in the default report")
	}
}
