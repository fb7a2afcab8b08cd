// Package differential sends seeded random commands to a real Valkey and to dfcache, and demands the same replies
// and the same data, on a replica too. Redis is the oracle for the families in testdata/redis, whose
// commands Valkey lacks. Those in testdata/server also have other clients, and a Valkey to migrate keys to. It reaches
// the servers only through their ports.
//
//	go test -tags compat ./hack/compat/differential -run /hash
//	go test -tags compat ./hack/compat/differential -run /hash/shards=4/resp3 -seed 7 -episodes 1
//
// Each file in testdata is one family, with one command template a line:
//
//	WORD, 'word   a literal
//	$port         each server's own: the port of its target; likewise $laddr, and $id0 and $addr0 for each client
//	word          a value drawn by that name's entry in draws
//	[a|b] (a|b)   at most one, and exactly one, of the alternatives
//	{a}           a few times; #{a} sends the count first; ={a} repeats the last count; *{a} is many in large episodes
//	a ; b         two commands in a row
//
// A line may start with a weight (3x), with @exact (never damaged into bad arguments) and with @alone (also never
// put inside MULTI). A line "use a b" includes other families.
package differential
