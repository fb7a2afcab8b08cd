//go:build compat

package differential

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// template is one line of a family's file.
type template struct {
	body         []node
	exact, alone bool
}

// node appends its words to the command being built.
type node func(g *generator, words []string) []string

const separator = "\x00;"

var (
	tokenPattern  = regexp.MustCompile(`'\S*|[#=*]?\{|[\[\]()|}]|[^\s\[\]()|{}]+`)
	weightPattern = regexp.MustCompile(`^\d+x$`)
)

// loadFamily lists each template as often as its weight says.
func loadFamily(name string) ([]template, error) {
	text, err := os.ReadFile("testdata/" + name + ".txt")
	if err != nil {
		return nil, err
	}
	var family []template
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "# ") || strings.TrimSpace(line) == "" {
			continue
		}
		templates, err := parseLine(tokenPattern.FindAllString(line, -1))
		if err != nil {
			return nil, fmt.Errorf("%s: %q: %w", name, line, err)
		}
		family = append(family, templates...)
	}
	return family, nil
}

func parseLine(tokens []string) ([]template, error) {
	if tokens[0] == "use" {
		var all []template
		for _, name := range tokens[1:] {
			family, err := loadFamily(name)
			if err != nil {
				return nil, err
			}
			all = append(all, family...)
		}
		return all, nil
	}
	p, weight := parser{tokens: tokens}, 1
	if weightPattern.MatchString(p.peek()) {
		weight, _ = strconv.Atoi(strings.TrimSuffix(p.next(), "x"))
	}
	t := template{alone: p.accept("@alone")}
	t.exact = t.alone || p.accept("@exact")
	t.body = p.sequence()
	p.expect("")
	return slices.Repeat([]template{t}, weight), p.err
}

type parser struct {
	tokens []string
	err    error
}

func (p *parser) peek() string {
	if len(p.tokens) == 0 {
		return ""
	}
	return p.tokens[0]
}

func (p *parser) next() string {
	token := p.peek()
	p.tokens = p.tokens[min(1, len(p.tokens)):]
	return token
}

func (p *parser) accept(token string) bool {
	return p.peek() == token && p.next() == token
}

func (p *parser) expect(token string) {
	if !p.accept(token) {
		p.err = fmt.Errorf("found %q in place of %q", p.peek(), token)
	}
}

func (p *parser) sequence() []node {
	var nodes []node
	for !slices.Contains([]string{"", "|", "]", ")", "}"}, p.peek()) {
		nodes = append(nodes, p.item())
	}
	return nodes
}

func (p *parser) item() node {
	token := p.next()
	switch {
	case token == "(":
		return p.choice(")")
	case token == "[":
		choice := p.choice("]")
		return func(g *generator, words []string) []string {
			if g.chance(55) {
				return words
			}
			return choice(g, words)
		}
	case token[0] != '\'' && strings.HasSuffix(token, "{"):
		return p.repeat(token[0])
	case token[0] >= 'a' && token[0] <= 'z':
		draw := draws[token]
		if draw == nil {
			p.err = fmt.Errorf("no draw is named %q", token)
		}
		return func(g *generator, words []string) []string { return append(words, draw(g)) }
	case token == ";":
		token = separator
	}
	return func(_ *generator, words []string) []string { return append(words, strings.TrimPrefix(token, "'")) }
}

func (p *parser) choice(closer string) node {
	options := [][]node{p.sequence()}
	for p.accept("|") {
		options = append(options, p.sequence())
	}
	p.expect(closer)
	return func(g *generator, words []string) []string { return g.expand(options[g.IntN(len(options))], words) }
}

func (p *parser) repeat(style byte) node {
	body := p.choice("}")
	return func(g *generator, words []string) []string {
		count := 1 + g.IntN(3)
		switch {
		case style == '=':
			count = g.lastCount
		case style == '*' && g.large && g.chance(30):
			count = 1 + g.IntN(300)
		case style == '#':
			words = append(words, strconv.Itoa(count))
		}
		g.lastCount = count
		for range count {
			words = body(g, words)
		}
		return words
	}
}
