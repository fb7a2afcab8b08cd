# Steady work in a real Sidekiq process, for hack/e2e/applications_test.go, which describes the output.
# Usage: REDIS_URL=... ruby steady.rb
exec(RbConfig.ruby, Gem.bin_path('sidekiq', 'sidekiq'), '-r', File.expand_path(__FILE__), '-c', '2') if $PROGRAM_NAME == __FILE__

require 'sidekiq/api'

$stdout.sync = true
Thread.abort_on_exception = true
Redis.silence_deprecations = true
Sidekiq.logger.level = Logger::WARN
Sidekiq.options[:poll_interval_average] = 0.2

Redis::Client.prepend(Module.new do
  def establish_connection
    $stdout.write("reconnect sidekiq-#{object_id}\n") if @was_connected
    @was_connected = true
    super
  end
end)

class Count
  include Sidekiq::Worker

  def perform(n)
    Sidekiq.redis { |redis| redis.hincrby('runs', n, 1) }
    $stdout.write("progress sidekiq\n")
  end
end

# A connection that the pool opened later would be on another pod, and would see two pods end.
def open_connections(left)
  Thread.new { Sidekiq.redis { |redis| redis.ping && left > 1 && open_connections(left - 1) } }.join
end

def enqueue_until(input)
  (1..).each do |n|
    n.even? ? Count.perform_async(n) : Count.perform_in(0.1, n)
    return n if input.join(0.02)
  end
end

Sidekiq.on(:startup) do
  open_connections(Sidekiq.redis_pool.size)
  Thread.new do
    jobs = enqueue_until(Thread.new { $stdin.read })
    sleep 0.05 until Sidekiq.redis { |redis| redis.hlen('runs') } == jobs
    repeated = Sidekiq.redis { |redis| redis.hgetall('runs') }.reject { |_, runs| runs == '1' }
    puts "jobs ran more than once: #{repeated}" unless repeated.empty?
    Process.kill('TERM', Process.pid)
  end
end
