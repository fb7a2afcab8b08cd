package glob

import (
	"math/rand/v2"
	"path"
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"*", "", true}, {"", "a", false}, {"h?llo", "hello", true}, {"?", "é", false}, {"a*b", "a/x/b", true},
		{"h[^e]llo", "hello", false}, {"h[a-e]llo", "hello", true}, {"[z-a]", "m", true}, {"[]", "]", false},
		{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true}, {`[\]]`, "]", true}, {"[ab", "b", true}, {"A", "a", false},
	} {
		if Match(c.pattern, []byte(c.text)) != c.want {
			t.Errorf("%q against %q should be %v", c.pattern, c.text, c.want)
		}
	}
	if !MatchFold("MAX[a-n]*", "maxMemory") || IsLiteral("a[") || !IsLiteral("a]") {
		t.Error("case folding or IsLiteral is wrong")
	}
}

// A matcher that backtracks to every star would never finish this.
func TestManyStars(t *testing.T) {
	if Match(strings.Repeat("a*", 200)+"b", strings.Repeat("a", 2000)) {
		t.Error("matched")
	}
}

func TestAgreesWithPathMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices ...string) (s string) {
		for range random.IntN(7) {
			s += choices[random.IntN(len(choices))]
		}
		return s
	}
	for range 50000 {
		pattern, text := pick("a", "b", "*", "*", "?", "[ab]", "[^a]", "[b-c]", `\*`), pick("a", "b", "c", "*")
		if want, _ := path.Match(pattern, text); Match(pattern, text) != want {
			t.Fatalf("%q against %q should be %v", pattern, text, want)
		}
	}
}

func FuzzMatch(f *testing.F) {
	f.Add(`a*[^b-\`, "abc")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		matched := Match(pattern, text)
		if matched && !Match("*"+pattern, "x"+text) {
			t.Error("a leading star lost the match")
		}
		if IsLiteral(pattern) && matched != (pattern == text) {
			t.Error("a literal pattern is not compared literally")
		}
	})
}
