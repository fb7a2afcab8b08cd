# Usage: ruby sidekiq_jobs.rb PORT. It enqueues jobs and starts a real Sidekiq process, which loads this file again.
ENV['REDIS_URL'] ||= "redis://127.0.0.1:#{ARGV.last}"
require 'sidekiq'
require 'sidekiq/api'

Sidekiq.options[:poll_interval_average] = 0.2

class Count
  include Sidekiq::Worker
  sidekiq_retry_in { 1 }

  def perform(name)
    runs = Sidekiq.redis { |redis| redis.hincrby('runs', name, 1) }
    raise 'not yet' if name == 'flaky' && runs == 1
  end
end

def await(what)
  deadline = Time.now + 150
  until yield
    abort "timed out before #{what}" if Time.now > deadline
    sleep 0.05
  end
end

if $PROGRAM_NAME == __FILE__
  names = (1..200).map(&:to_s)
  Sidekiq::Client.push_bulk('class' => Count, 'args' => names.map { |name| [name] })
  Count.perform_in(1, 'scheduled')
  Count.perform_async('flaky')
  worker = spawn(RbConfig.ruby, Gem.bin_path('sidekiq', 'sidekiq'), '-r', File.expand_path(__FILE__), out: File::NULL)
  begin
    await('the retry was stored') { Sidekiq::RetrySet.new.size == 1 || Sidekiq.redis { |redis| redis.hget('runs', 'flaky') } == '2' }
    Sidekiq::RetrySet.new.retry_all # sooner than Sidekiq's random delay
    await('every job ran') { Sidekiq.redis { |redis| redis.hvals('runs').sum(&:to_i) } >= names.size + 3 }
    await('the process was listed') { Sidekiq::ProcessSet.new.size == 1 }
  ensure
    Process.kill('TERM', worker)
    Process.wait(worker)
  end
  want = (names + ['scheduled']).to_h { |name| [name, '1'] }.merge('flaky' => '2')
  runs = Sidekiq.redis { |redis| redis.hgetall('runs') }
  abort "wrong runs: #{runs.to_a - want.to_a}" unless runs == want
  stats = Sidekiq::Stats.new
  left = [stats.enqueued, stats.scheduled_size, stats.retry_size, stats.dead_size]
  abort "jobs are left: #{left}" unless left.sum.zero?
end
