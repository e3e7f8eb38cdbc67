package admission

import (
	"errors"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// Security is a UE's 5G NAS security context (TS 33.501 6.3).
type Security struct {
	NgKSI      nas.NgKSI
	KAMF       aka.KAMF
	Capability nas.SecurityCapability
	NAS        nas.SecurityContext
}

// On returns the context that the UE has when it first uses the other access: the
// same keys, and COUNTs of its own (TS 33.501 6.4.2.2).
func (s Security) On(access identity.AccessType) Security {
	s.NAS.Access, s.NAS.Uplink, s.NAS.Downlink = access, 0, 0
	return s
}

// Exists reports whether this is a context at all.
func (s *Security) Exists() bool { return s.NAS.Access != "" }

// Export adds the context to one that goes to another AMF.
func (s *Security) Export(to *namf.UEContext, m *namf.MMContext) {
	to.Key = &namf.SEAFData{NgKSI: namf.NgKSI{Type: "NATIVE", KSI: uint8(s.NgKSI)}, KAMF: namf.KeyAMF{Type: "KAMF", Key: api.Hex[aka.KAMF]{Value: s.KAMF}}}
	m.Algorithms = &namf.SecurityMode{Integrity: s.NAS.Algorithms.Integrity.String(), Ciphering: s.NAS.Algorithms.Ciphering.String()}
	m.Uplink, m.Downlink, m.SecurityCapability = s.NAS.LastUplink(), uint32(s.NAS.Downlink), s.Capability
}

// Import returns the security context of an access from another AMF's, if this AMF can go on with it.
func Import(from *namf.UEContext, access identity.AccessType, c *config.AMF) (s Security, err error) {
	m := from.On(access)
	if m == nil || m.Algorithms == nil || from.Key == nil || len(m.SecurityCapability) < 2 {
		return s, errors.New("it came without a security context")
	}
	if key := from.Key; key.KAMF.Type != "KAMF" || key.NgKSI.Type != "NATIVE" || nas.NgKSI(key.NgKSI.KSI) >= nas.NoKey {
		return s, errors.New("its key is not the native one that the UE has")
	}
	var integrity config.NIA
	var ciphering config.NEA
	err = errors.Join(integrity.UnmarshalText([]byte(m.Algorithms.Integrity)), ciphering.UnmarshalText([]byte(m.Algorithms.Ciphering)))
	if err != nil || !slices.Contains(c.Integrity, integrity) || !slices.Contains(c.Ciphering, ciphering) {
		return s, errors.New("its algorithms are not in amf.integrity and amf.ciphering")
	}
	s = Security{NgKSI: nas.NgKSI(from.Key.NgKSI.KSI), KAMF: from.Key.KAMF.Key.Value, Capability: m.SecurityCapability}
	algorithms := nas.Algorithms{Integrity: nas.IntegrityAlgorithm(integrity), Ciphering: nas.CipheringAlgorithm(ciphering)}
	s.NAS, err = nas.NewSecurityContext(nas.NetworkSide, access, s.KAMF, algorithms)
	s.NAS.Uplink, s.NAS.Downlink = nas.Count(m.Uplink)+1, nas.Count(m.Downlink)
	if m.Uplink == 0 { // as good as none, and so the UE may yet send it
		s.NAS.Uplink = 0
	}
	return s, err
}
