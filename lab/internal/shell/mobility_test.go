package shell

import (
	"testing"

	"github.com/reveille5g/reveille/lab/sim"
)

func TestMoves(t *testing.T) {
	const two, both = "gnb; register; session; ", "n3iwf; register; wifi register; "
	checkScripts(t, Config{UEs: []sim.UEConfig{{CIoT: sim.CIoT{UserPlane: true}}}}, 1, map[string]outcome{
		two + "handover 2; handover indirect 1; wait 2":                         {printed: "TAC 1\n01 handed over\n"},
		two + "handover cancel 2; wait 2":                                       {printed: "stays: the source cancelled"},
		two + "idle; move 2; wait 2":                                            {printed: "01 is in cell"},
		two + "inactive; move 2; wait 2":                                        {printed: "paged by the RAN"},
		two + "suspend; status; resume; wait 2":                                 {printed: "suspended, User Plane CIoT"},
		"gnb tac=2 amf=127.0.0.6; register; session; idle; move 2; wait 2":      {printed: "registered in 999/70 TAC 2"},
		"gnb amf=127.0.0.5,127.0.0.6":                                           {printed: "to 127.0.0.6:38412"},
		"gnb amf=127.0.0.77,127.0.0.5; register; session; idle; move 2; wait 2": {printed: "keeps trying an AMF"},
		"register; session always-on ssc2":                                      {printed: "address 10.45.0.2, SSC mode 2"},

		both + "session; idle; wait 2":                      {printed: "01 notified\n"},
		both + "wifi session; wifi off; wait 2":             {printed: "session 1 is on 3GPP access"},
		both + "session; wifi bring 1; wait 1; bring 1":     {printed: "QFI 1, over non-3GPP access"},
		both + "wifi off; wifi on; wifi deregister; status": {printed: "is deregistered over non-3GPP access"},

		"gnb tac=9":                   {failure: "check"},
		"gnb tac=0":                   {failure: "write gnb"},
		"gnb amf=far":                 {failure: "write gnb"},
		"gnb amf=127.0.0.5,127.0.0.5": {failure: "write gnb"},
		"move 2":                      {failure: "the last gNB is number 1"},
		"handover":                    {failure: "write handover"},
		"wifi register":               {failure: "there is no N3IWF"},
		"n3iwf; wifi dance":           {failure: "write wifi"},
		"n3iwf; n3iwf":                {failure: "there is one already"},
		"bring 257":                   {failure: "write bring"},
	})
	checkScripts(t, Config{}, 1, map[string]outcome{"register; session; suspend": {failure: "it takes --up-ciot"}})
}

func TestARefusedGNBCanBeTriedAgain(t *testing.T) {
	checkScripts(t, Config{Interactive: true}, 1, map[string]outcome{"gnb tac=9; gnb": {printed: `gNB 2 set up with AMF`}})
}
