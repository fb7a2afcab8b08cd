package main

import (
	"bufio"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func commandsPage() (string, error) {
	docs, infos, err := describeCommands()
	if err != nil {
		return "", err
	}
	categories := map[string]string{}
	for _, info := range infos.Elems {
		for _, command := range append(info.Elems[9].Elems, info) {
			categories[command.Elems[0].Str] = strings.Join(words(command.Elems[6]), " ")
		}
	}
	rows := map[string][]string{}
	addRows(rows, docs, categories)
	var page strings.Builder
	page.WriteString("# Commands\n\nEvery command of the server. They behave as in Redis 8.8 or Valkey 9.1, but for the " +
		"[known differences](../clients/differences.md). The last column is for [ACL rules](../server/security.md#users).\n")
	for _, group := range slices.Sorted(maps.Keys(rows)) {
		slices.Sort(rows[group])
		fmt.Fprintf(&page, "\n## %s\n\n| Command | What it does | Categories |\n|---|---|---|\n%s",
			strings.ToUpper(group[:1])+strings.ReplaceAll(group[1:], "-", " "), strings.Join(rows[group], ""))
	}
	return page.String(), nil
}

func describeCommands() (docs, infos resp.Value, err error) {
	s, err := server.Start(server.Config{
		Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "threads": "1"}, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return docs, infos, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	conn, err := net.Dial("tcp", s.Addr())
	if err != nil {
		return docs, infos, err
	}
	defer conn.Close()
	_, err = conn.Write([]byte("COMMAND DOCS\r\nCOMMAND INFO\r\n"))
	if err != nil {
		return docs, infos, err
	}
	const limit = 16 << 20
	replies := bufio.NewReader(conn)
	docs, err = resp.ReadReply(replies, limit)
	if err == nil {
		infos, err = resp.ReadReply(replies, limit)
	}
	return docs, infos, errors.Join(err, docs.Err(), infos.Err())
}

func addRows(rows map[string][]string, docs resp.Value, categories map[string]string) {
	for pair := range slices.Chunk(docs.Elems, 2) {
		name, doc := pair[0].Str, pair[1]
		subcommands := field(doc, "subcommands")
		addRows(rows, subcommands, categories)
		if len(subcommands.Elems) > 0 || strings.HasSuffix(name, "|help") {
			continue
		}
		usage := strings.ToUpper(strings.ReplaceAll(name, "|", " ")) + " " + syntax(field(doc, "arguments"), " ")
		group := field(doc, "group").Str
		rows[group] = append(rows[group], tableRow(code(strings.TrimSpace(usage)), prose(field(doc, "summary").Str), categories[name]))
	}
}

func syntax(arguments resp.Value, separator string) string {
	var parts []string
	for _, argument := range arguments.Elems {
		text, kind, flags := field(argument, "name").Str, field(argument, "type").Str, words(field(argument, "flags"))
		optional, multiple := slices.Contains(flags, "optional"), slices.Contains(flags, "multiple")
		switch kind {
		case "pure-token":
			text = field(argument, "token").Str
		case "block":
			text = syntax(field(argument, "arguments"), " ")
		case "oneof":
			text = syntax(field(argument, "arguments"), "|")
			if !optional || multiple {
				text = "<" + text + ">"
			}
		}
		if multiple && optional {
			text += " ..."
		} else if multiple {
			text += " [" + text + " ...]"
		}
		if optional {
			text = "[" + text + "]"
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, separator)
}

func field(pairs resp.Value, name string) resp.Value {
	for pair := range slices.Chunk(pairs.Elems, 2) {
		if pair[0].Str == name {
			return pair[1]
		}
	}
	return resp.Value{}
}

func words(list resp.Value) []string {
	var all []string
	for _, word := range list.Elems {
		all = append(all, word.Str)
	}
	return all
}
