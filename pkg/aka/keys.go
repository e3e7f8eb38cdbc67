package aka

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
)

// The key hierarchy of TS 33.501 6.2.1. Each key derives the next.
type (
	// KAUSF is the key that stays in the home network.
	KAUSF [32]byte
	// KSEAF is the serving network's anchor key.
	KSEAF [32]byte
	// KAMF is the root of a NAS security context.
	KAMF [32]byte
	// NASKey is KNASenc or KNASint.
	NASKey [16]byte
	// KgNB is a key given to the access network: KgNB, KN3IWF, or an NH or
	// KNG-RAN* that takes the place of KgNB.
	KgNB [32]byte
)

// RESStar is the UE's response RES*, or the expected response XRES*.
type RESStar [16]byte

// HRESStar is HRES* or HXRES*, with which a serving network checks a response
// that it could not have made.
type HRESStar [16]byte

// Equal compares in constant time.
func (r RESStar) Equal(other RESStar) bool { return subtle.ConstantTimeCompare(r[:], other[:]) == 1 }

// Hash gives HRES* from RES*, and HXRES* from XRES* (TS 33.501 A.5).
func (r RESStar) Hash(rand RAND) HRESStar {
	sum := sha256.Sum256(slices.Concat(rand[:], r[:]))
	return HRESStar(sum[16:])
}

// deriveKAUSF follows TS 33.501 A.2. An AUTN starts with SQN xor AK.
func deriveKAUSF(ckIK []byte, servingNetwork string, autn AUTN) KAUSF {
	return KAUSF(kdf(ckIK, 0x6a, []byte(servingNetwork), autn[:sqnLength]))
}

// deriveRESStar follows TS 33.501 A.4.
func deriveRESStar(ckIK []byte, servingNetwork string, rand RAND, res []byte) RESStar {
	return RESStar(kdf(ckIK, 0x6b, []byte(servingNetwork), rand[:], res)[16:])
}

// KSEAF derives the anchor key of the named serving network (TS 33.501 A.6).
func (k KAUSF) KSEAF(servingNetwork string) KSEAF {
	return KSEAF(kdf(k[:], 0x6c, []byte(servingNetwork)))
}

// KAMF derives the AMF's key, with the ABBA of the Authentication Request
// (TS 33.501 A.7).
func (k KSEAF) KAMF(supi identity.SUPI, abba []byte) KAMF {
	return KAMF(kdf(k[:], 0x6d, []byte(supi.IMSI()), abba))
}

// NASCipheringKey derives KNASenc for the algorithm of that number
// (TS 33.501 A.8).
func (k KAMF) NASCipheringKey(algorithm uint8) NASKey { return k.algorithmKey(0x01, algorithm) }

// NASIntegrityKey derives KNASint for the algorithm of that number
// (TS 33.501 A.8).
func (k KAMF) NASIntegrityKey(algorithm uint8) NASKey { return k.algorithmKey(0x02, algorithm) }

func (k KAMF) algorithmKey(distinguisher, algorithm uint8) NASKey {
	return NASKey(kdf(k[:], 0x69, []byte{distinguisher}, []byte{algorithm})[16:])
}

// KgNB derives the access network's key from an uplink NAS COUNT
// (TS 33.501 A.9). For non-3GPP access the result is KN3IWF.
func (k KAMF) KgNB(uplinkCount uint32, access identity.AccessType) KgNB {
	distinguisher := byte(0x01)
	if access == identity.AccessNon3GPP {
		distinguisher = 0x02
	}
	return KgNB(kdf(k[:], 0x6e, binary.BigEndian.AppendUint32(nil, uplinkCount), []byte{distinguisher}))
}

// NextHop derives an NH from the one before it, or the first from the initial
// KgNB (TS 33.501 A.10). Each step adds one to the Next Hop Chaining Count.
func (k KAMF) NextHop(previous KgNB) KgNB { return KgNB(kdf(k[:], 0x6f, previous[:])) }

// kdf is the key derivation function of TS 33.220 B.2.
func kdf(key []byte, fc byte, parameters ...[]byte) []byte {
	s := []byte{fc}
	for _, p := range parameters {
		s = binary.BigEndian.AppendUint16(append(s, p...), uint16(len(p)))
	}
	mac := hmac.New(sha256.New, key)
	mac.Write(s)
	return mac.Sum(nil)
}
