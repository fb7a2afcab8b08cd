require "dalli"

def check(got, want)
  raise "got #{got.inspect}, want #{want.inspect}" unless got == want
end

open_port, guarded_port = ARGV
clients = [
  Dalli::Client.new("127.0.0.1:#{open_port}", socket_timeout: 30),
  Dalli::Client.new("127.0.0.1:#{guarded_port}", socket_timeout: 30, username: "app", password: "sesame"),
]
clients.each do |c|
  c.flush
  c.set("a", { list: [1, 2] }, 100)
  c.quiet { c.set("b", "two"); c.delete("missing") } if c.respond_to?(:quiet)
  c.add("b", "two")
  check c.get_multi("a", "b", "missing"), { "a" => { list: [1, 2] }, "b" => "two" }
  check c.incr("n", 1, 0, 5), 5
  check c.decr("n", 9), 0
  c.cas("b") { |old| old + "!" }
  check c.gat("b", 50), "two!"
  check c.fetch("c") { "computed" }, "computed"
end
