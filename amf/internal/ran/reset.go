package ran

import "github.com/reveille5g/reveille/pkg/ngap"

// reset is NG Reset from the RAN (TS 38.413 8.7.4.2.2).
func (n *node) reset(m *ngap.NGReset) {
	n.log.Info("NG Reset", "cause", m.Cause, "connections", len(m.Connections))
	if len(m.Connections) == 0 {
		n.closeAll(m.Cause)
	}
	for _, ids := range m.Connections {
		n.closeEither(ids, m.Cause)
	}
	n.send(&ngap.NGResetAcknowledge{Connections: m.Connections}, commonStream)
}

// errorIndication is never answered (TS 38.413 10.5). If the node does not know
// a connection, both sides release it locally (10.6).
func (n *node) errorIndication(m *ngap.ErrorIndication) {
	n.server.errors.WithLabelValues("error_indication").Inc()
	n.log.Warn("Error Indication received", "cause", m.Cause)
	if m.UE != nil && (m.Cause == ngap.CauseUnknownLocalUENGAPID || m.Cause == ngap.CauseInconsistentRemoteUENGAPID) {
		n.closeEither(*m.UE, m.Cause)
	}
}

func (n *node) closeAll(cause ngap.Cause) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for c := range n.connections {
		c.close(Closure{Cause: cause})
	}
}

// closeEither closes the connection that either of ids names.
func (n *node) closeEither(ids ngap.UEIDs, cause ngap.Cause) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closeIfOpen(n.find(ids), cause)
}
