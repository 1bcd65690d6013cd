# frozen_string_literal: true

# RSpec loads this file first. If a JSON file lies beside it, only the examples in that file run, and
# each is logged. The ids are those of rspec_junit_formatter.
module Flakegate
  # Overrides what any option or configuration says.
  module Suite
    def fail_fast
      false
    end

    def failure_exit_code
      1
    end

    def error_exit_code
      2
    end
  end

  # Narrows what RSpec loads, and leaves the statuses of the first run alone.
  module Files
    def files_to_run
      super.select { |file| File.exist?(file) && Flakegate.wants_file?(file) }
    end

    def example_status_persistence_file_path
      nil
    end
  end

  # Narrows what RSpec's own filters leave.
  module Examples
    def prune(examples)
      super.select { |example| Flakegate.wants?(example) }
    end
  end

  # Unlike a formatter, this cannot be replaced by an option.
  module Events
    def notify(event, notification)
      Flakegate.public_send(event, notification) if %i[example_finished dump_summary].include?(event)
      super
    end
  end

  class << self
    def rerun(request)
      @request = request
      @wanted = request['tests'].group_by { |test| test['class'] }
      RSpec.configuration.singleton_class.prepend(Files)
      RSpec::Core::FilterManager.prepend(Examples)
      RSpec::Core::Reporter.prepend(Events)
      RSpec.configuration.before(:suite) do
        SimpleCov.coverage_dir(request['scratch']) if defined?(SimpleCov.coverage_dir)
      end
    end

    def wants_file?(file)
      @wanted.key?(class_of(RSpec::Core::Metadata.relative_path(File.expand_path(file))))
    end

    def wants?(example)
      # An example without a description gets one only when it runs.
      is_named = !example.metadata[:description_args].empty?
      own = escaped(is_named ? example.full_description : example.example_group.metadata[:full_description])
      @wanted.fetch(class_of_example(example), []).any? do |test|
        is_named ? pattern(test['name']).match?(own) : test['name'].start_with?(own)
      end
    end

    def example_finished(notification)
      example = notification.example
      result = example.execution_result
      line = {
        class: class_of_example(example), name: escaped(example.full_description),
        status: result.status == :pending ? :skipped : result.status,
        duration_ms: (result.run_time.to_f * 1000).round.abs, message: escaped(result.exception.to_s)
      }
      # Examples with the same id are one test, with the worst of their results.
      id = line.values_at(:class, :name)
      @lines ||= {}
      @lines[id] = [@lines[id], line].compact.max_by { |one| %i[skipped passed failed].index(one[:status]) }
    end

    def dump_summary(summary)
      lines = (@lines || {}).values
      if summary.errors_outside_of_examples_count.positive?
        lines << { class: '', name: '(suite)', status: :errored, message: 'an error outside the examples' }
      end
      File.write(@request['log'], lines.map { |line| "#{JSON.generate(line)}\n" }.join)
    end

    private

    # flakegate puts a star in the place of a random part.
    def pattern(name)
      /\A#{name.split('*', -1).map { |part| Regexp.escape(part) }.join('.+')}\z/m
    end

    def class_of_example(example)
      class_of(example.example_group.parent_groups.last.metadata[:file_path])
    end

    def class_of(path)
      path.sub(%r{\.[^/]*\z}, '').tr('/', '.').gsub(/\A\.+|\.+\z/, '')
    end

    # A text as the JUnit report has it.
    def escaped(text)
      short = { "\0" => '\0', "\a" => '\a', "\b" => '\b', "\f" => '\f', "\v" => '\v', "\e" => '\e' }
      text = text.dup.force_encoding(Encoding::UTF_8).scrub
      text.gsub(/[\x00-\x08\x0b\x0c\x0e-\x1f]/) { |mark| short[mark] || format('\x%02X', mark.ord) }
    end
  end
end

RSpec.configuration.singleton_class.prepend(Flakegate::Suite)
request = File.join(__dir__, 'flakegate.json')
if File.exist?(request)
  require 'json'
  Flakegate.rerun(JSON.parse(File.read(request, encoding: Encoding::UTF_8)))
end
