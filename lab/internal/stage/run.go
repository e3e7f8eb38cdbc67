package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/capture"
	"github.com/reveille5g/reveille/lab/internal/ladder"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// DefaultTimeout leaves enough of a demo's 45 s to stop a core that is stuck.
	DefaultTimeout = 34 * time.Second
	journalTimeout = 2 * time.Second
)

// venue is where a story is played.
type venue interface {
	// record starts a capture. It comes before start, because HTTP/2 can be read
	// only from the beginning of a connection.
	record(*capture.File) (stop func() error, err error)
	// start returns once the core is ready. After an error, nothing is running.
	start(ctx context.Context, text []byte, c *config.File, log io.Writer) error
	host(netip.Addr) env.Env
	// sender returns the function that sends from a socket in the data network.
	sender(from netip.AddrPort, dscp uint8) (func(to netip.AddrPort, payload []byte) error, error)
	// receiver returns the function that reads from one.
	receiver(at netip.AddrPort) (func(context.Context) ([]byte, error), error)
	restart(context.Context, ...journal.Party) error
	stop() error
}

// Options say how a story is played.
type Options struct {
	// InProcess plays it on in-memory links. Otherwise it takes the binaries, and
	// this process's network namespace, which must have nothing else in it.
	InProcess bool
	Capture   io.Writer // optional, for a pcapng file
	Log       io.Writer // takes the functions' logs, concurrently
	Full      bool      // keeps the messages that a recap stands for
	// Timeout runs from the start of the core to the end of the story. Zero is the default.
	Timeout time.Duration
}

// Result is what happened, as far as the story got.
type Result struct {
	Ladder   ladder.Ladder
	Outcome  string
	Captured int // packets
}

// Run starts a core, plays a story on it, and leaves nothing behind. An error
// means that the story did not hold, or could not be played.
func Run(ctx context.Context, story Story, o Options) (r Result, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, cmp.Or(o.Timeout, DefaultTimeout), errors.New("the time is up"))
	defer cancel()
	text, c, err := configure(story)
	if err != nil {
		return r, err
	}
	var v venue = new(processes)
	comment := "Every interface of the demo's network namespace, without the operations ports."
	if o.InProcess {
		v, comment = newMemory(), "Synthesised from in-memory links: the IP, TCP, UDP and SCTP headers outside N6 are made up."
	}

	stopRecording := func() error { return nil }
	if o.Capture != nil {
		var operations []netip.AddrPort
		for _, f := range core.Functions(c) {
			operations = append(operations, f.Host.Operations())
		}
		file := capture.NewFile(o.Capture, comment, operations...)
		if stopRecording, err = v.record(file); err != nil {
			return r, err
		}
		defer func() { r.Captured = file.Packets() }()
	}
	if err := v.start(ctx, text, c, o.Log); err != nil {
		return r, errors.Join(err, stopRecording())
	}

	application := v.host(netip.MustParseAddr(ApplicationHost))
	s := &Stage{
		Config: c, Operator: core.NewOperator(c, application.Net), SBI: sbi.NewClient(application.Net.Dial, "AF"),
		ctx: ctx, venue: v, cells: map[identity.Cell]journal.Party{}, radio: sim.NewRadio(sim.Config{N2: application.N2, Net: application.Net}),
	}
	r.Outcome, err = s.play(story)
	r.Ladder = s.script.ladder(o.Full || err != nil)
	err = errors.Join(err, stopRecording())

	cancel()
	s.SBI.Close()
	s.servers.Wait()
	s.radio.Close()
	return r, errors.Join(err, v.stop())
}

// play also requires that the simulator holds nothing against the core.
func (s *Stage) play(story Story) (outcome string, err error) {
	s.script.began = time.Now()
	s.script.said = s.script.began
	over := make(chan struct{})
	go func() {
		defer close(over)
		outcome = story.Play(s)
		s.Settle()
		for _, v := range s.radio.Violations() {
			s.Must(fmt.Errorf("the simulator objects: %s", v))
		}
	}()
	<-over

	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.ctx), journalTimeout)
	defer cancel()
	entries, err := s.Operator.Journal(ctx, "")
	s.script.add(entries...)
	return outcome, cmp.Or(s.failure, err)
}

// configure adds the lab's default to a story's configuration.
func configure(story Story) (text []byte, c *config.File, err error) {
	var own, lab yaml.Node
	if err := errors.Join(yaml.Unmarshal([]byte("amf: {ciphering: [NEA0]}"), &lab), yaml.Unmarshal([]byte(cmp.Or(story.Config, "{}")), &own)); err != nil {
		return nil, nil, err
	}
	addMissing(own.Content[0], lab.Content[0])
	if text, err = yaml.Marshal(&own); err != nil {
		return nil, nil, err
	}
	c = new(config.File)
	return text, c, c.Parse(story.Name, text)
}

// addMissing gives a mapping the keys that only defaults has, at any depth.
func addMissing(to, defaults *yaml.Node) {
	if to.Kind != yaml.MappingNode {
		return
	}
keys:
	for pair := range slices.Chunk(defaults.Content, 2) {
		for own := range slices.Chunk(to.Content, 2) {
			if own[0].Value == pair[0].Value {
				addMissing(own[1], pair[1])
				continue keys
			}
		}
		to.Content = append(to.Content, pair...)
	}
}

func discard() *slog.Logger { return slog.New(slog.DiscardHandler) }
