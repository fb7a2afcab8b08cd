package catalog

import (
	"regexp"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func commandDocs(c *exec.Call) {
	commands := slices.DeleteFunc(namedCommands(c), func(command *exec.Command) bool { return command == nil })
	c.Reply.Map(len(commands))
	for _, command := range commands {
		writeDocs(&c.Reply, command)
	}
}

func writeDocs(w *resp.Writer, command *exec.Command) {
	pairs := []any{"summary", command.Summary, "group", command.Group}
	if arguments := parseSyntax(command.Syntax); len(arguments) > 0 {
		pairs = append(pairs, "arguments", func() { writeArguments(w, arguments) })
	}
	if len(command.Subcommands) > 0 {
		pairs = append(pairs, "subcommands", func() {
			w.Map(len(command.Subcommands))
			for i := range command.Subcommands {
				writeDocs(w, &command.Subcommands[i])
			}
		})
	}
	w.BulkString(command.Name)
	reply.Map(w, pairs...)
}

// A parameter is a node of a command's syntax, from which redis-cli makes its hints.
type parameter struct {
	name, kind         string
	optional, multiple bool
	parts              []parameter
}

func writeArguments(w *resp.Writer, parameters []parameter) {
	w.Array(len(parameters))
	for _, p := range parameters {
		pairs := []any{"name", strings.ToLower(p.name), "type", p.kind}
		if p.kind == "pure-token" {
			pairs = append(pairs, "token", p.name)
		}
		var flags reply.Statuses
		if p.optional {
			flags = append(flags, "optional")
		}
		if p.multiple {
			flags = append(flags, "multiple")
		}
		if flags != nil {
			pairs = append(pairs, "flags", flags)
		}
		if p.parts != nil {
			pairs = append(pairs, "arguments", func() { writeArguments(w, p.parts) })
		}
		reply.Map(w, pairs...)
	}
}

var syntaxToken = regexp.MustCompile(`[\[\]<>|]|\.\.\.|[^\[\]<>|.\s]+`)

// parseSyntax reads Command.Syntax: words, [optional], <grouped>, either|or and repeated ...
func parseSyntax(syntax string) []parameter {
	tokens := syntaxToken.FindAllString(syntax, -1)
	whole := parseGroup(&tokens)
	switch {
	case whole.kind == "":
		return nil
	case whole.kind == "block" && !whole.optional && !whole.multiple:
		return whole.parts
	}
	return []parameter{whole}
}

// parseGroup takes tokens up to and including a closing bracket.
func parseGroup(tokens *[]string) parameter {
	var choices, sequence []parameter
	repeats := false
	for closed := false; !closed && len(*tokens) > 0; {
		token := (*tokens)[0]
		*tokens = (*tokens)[1:]
		switch token {
		case "]", ">":
			closed = true
		case "...":
			repeats = true
		case "|":
			choices, sequence = append(choices, join("block", sequence)), nil
		case "[", "<":
			inner := parseGroup(tokens)
			inner.optional = inner.optional || token == "["
			sequence = appendParameter(sequence, inner)
		default:
			sequence = append(sequence, word(token))
		}
	}
	group := join("oneof", append(choices, join("block", sequence)))
	group.multiple = group.multiple || repeats
	return group
}

// appendParameter folds "a b [a b ...]" into one repeated parameter.
func appendParameter(sequence []parameter, p parameter) []parameter {
	if start := len(sequence) - max(len(p.parts), 1); p.multiple && start >= 0 && join("block", sequence[start:]).name == p.name {
		p.optional = false
		return append(sequence[:start], p)
	}
	return append(sequence, p)
}

func join(kind string, parts []parameter) parameter {
	switch len(parts) {
	case 0:
		return parameter{}
	case 1:
		return parts[0]
	}
	names := make([]string, len(parts))
	for i, part := range parts {
		names[i] = part.name
	}
	return parameter{name: strings.Join(names, "-"), kind: kind, parts: parts}
}

func word(text string) parameter {
	switch text {
	case strings.ToUpper(text):
		return parameter{name: text, kind: "pure-token"}
	case "key", "newkey", "source", "destination":
		return parameter{name: text, kind: "key"}
	}
	return parameter{name: text, kind: "string"}
}
