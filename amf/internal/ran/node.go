package ran

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sctp"
)

const (
	// commonStream carries what concerns no one UE (TS 38.412 clause 7). Some
	// gNBs ignore Paging on any other.
	commonStream = 0
	// setupPatience is how long an association may hold a place without NG Setup.
	setupPatience = 2 * time.Minute
)

// node is one association with a RAN node. Its goroutine reads, keeps the
// tables and routes. It never waits for anything but the next message.
type node struct {
	server      *Server
	association sctp.Conn
	log         *slog.Logger
	awaitSetup  *time.Timer
	// description is nil before NG Setup. The node's goroutine writes it, under
	// the server's lock.
	description *Description

	mu          sync.Mutex
	connections map[*Connection]bool
	byAMF       map[ngap.AMFUEID]*Connection
	byRAN       map[ngap.RANUEID]*Connection
}

func newNode(s *Server, association sctp.Conn) *node {
	return &node{
		server: s, association: association, log: s.log.With("ran", association.RemoteAddr()),
		connections: map[*Connection]bool{}, byAMF: map[ngap.AMFUEID]*Connection{}, byRAN: map[ngap.RANUEID]*Connection{},
	}
}

func (n *node) run(ctx context.Context) {
	shutdown := sync.OnceFunc(func() { n.association.Close() })
	defer shutdown()
	if reason, why := n.server.admit(n); reason != "" {
		n.server.errors.WithLabelValues(reason).Inc()
		n.log.Warn("association refused", "why", why)
		return
	}
	defer context.AfterFunc(ctx, shutdown)()
	n.awaitSetup = time.AfterFunc(setupPatience, shutdown)
	defer n.awaitSetup.Stop()

	for {
		b, _, err := n.association.Read()
		if err != nil {
			n.server.remove(n)
			if ctx.Err() == nil {
				n.log.Info("association ended", "why", err)
				n.closeAll(ngap.CauseTransportResourceUnavailable)
			}
			return
		}
		m, err := ngap.Parse(b)
		if e, malformed := errors.AsType[*ngap.ParseError](err); malformed {
			n.refuse("malformed", e.Error(), e.Answer())
		} else {
			n.receive(m)
		}
	}
}

func (n *node) receive(m ngap.Message) {
	switch m := m.(type) {
	case *ngap.NGSetupRequest:
		n.setup(m)
		return
	case *ngap.ErrorIndication:
		n.errorIndication(m)
		return
	case *ngap.Unsupported:
		n.refuse("unsupported", m.Procedure.String(), m.Answer())
		return
	}
	if n.description == nil {
		n.outOfState(m, nil)
		return
	}
	switch m := m.(type) {
	case *ngap.RANConfigurationUpdate:
		n.update(m)
	case *ngap.AMFConfigurationUpdateAcknowledge:
	case *ngap.AMFConfigurationUpdateFailure: // its UEs then come to the wrong member, which reroutes them
		n.refuse("update_refused", m.Cause.String(), nil)
	case *ngap.NGReset:
		n.reset(m)
	case *ngap.InitialUEMessage:
		n.open(m)
	case *ngap.PathSwitchRequest:
		n.pathSwitch(m)
	case *ngap.RetrieveUEInformation:
		n.server.core.UEInformation(m.STMSI, func(info ngap.UEInformation) {
			n.send(&ngap.UEInformationTransfer{STMSI: m.STMSI, UEInformation: info}, commonStream)
		})
	case ngap.UEAssociated:
		n.route(m)
	default:
		n.outOfState(m, nil)
	}
}

// outOfState answers a logical error (TS 38.413 10.4).
func (n *node) outOfState(m ngap.Message, ue *ngap.UEIDs) {
	n.refuse("out_of_state", ngap.Name(m), &ngap.ErrorIndication{UE: ue, Cause: ngap.CauseMessageNotCompatibleWithReceiverState})
}

// refuse counts and logs a message that is not acted on, and answers if answer is not nil.
func (n *node) refuse(reason, detail string, answer ngap.Message) {
	n.server.errors.WithLabelValues(reason).Inc()
	n.server.refusals.Do(func() { n.log.Warn("NGAP message refused", "reason", reason, "detail", detail) })
	if e, ok := answer.(*ngap.ErrorIndication); ok && e.UE != nil {
		n.send(answer, n.streamOf(e.UE.RAN))
	} else if answer != nil {
		n.send(answer, commonStream)
	}
}

// streamOf spreads UEs over the streams after the common one.
func (n *node) streamOf(id ngap.RANUEID) uint16 {
	others := uint32(n.association.Streams()) - 1
	if others == 0 {
		return commonStream
	}
	return uint16(1 + uint32(id)%others)
}

// send leaves a failure to the timer of the procedure that sent m.
func (n *node) send(m ngap.Message, stream uint16) {
	b, err := ngap.Marshal(m)
	if err == nil {
		err = n.association.Write(b, stream)
	}
	if err != nil {
		n.server.errors.WithLabelValues("not_sent").Inc()
		n.log.Warn("NGAP message not sent", "message", ngap.Name(m), "error", err)
	}
}
