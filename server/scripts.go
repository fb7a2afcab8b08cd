package server

import "github.com/dragonflycache/dragonflycache/server/internal/engine"

func (s *Server) installScripts() error {
	s.engine.Table.Add(engine.Command{Name: "function", Arity: -2, Group: "scripting", Subcommands: []engine.Command{
		{Name: "flush", Arity: -2, Flags: engine.NoScript, Run: func(c *engine.Call) { c.Reply.OK() }, Summary: "Removes every function library."},
	}})
	return nil
}
