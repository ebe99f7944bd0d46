// Checks each SPEC of a model with MCTK 3, which has no command line of its own.
//
//     java -cp CLASSES Launcher.java model.smv

import edu.wis.jtlv.env.Env;
import edu.wis.jtlv.env.module.SMVModule;
import edu.wis.jtlv.env.spec.Spec;
import edu.wis.jtlv.lib.mc.RTCTLK.RTCTLKModelCheckAlg;
import java.nio.file.Files;
import java.nio.file.Path;
import net.sf.javabdd.BDD;

public class Launcher {
    public static void main(String[] arguments) throws Exception {
        Env.loadModule(arguments[0]);
        SMVModule main = (SMVModule) Env.getModule("main");
        main.setFullPrintingMode(false);
        // Without this, MCTK searches backwards through unreachable states, and recomputes the fair ones per formula.
        BDD reachable = main.reachable(), fair = null;
        main.conjunctTrans(reachable.id());
        for (String line : Files.readAllLines(Path.of(arguments[0]))) {
            if (!line.startsWith("SPEC ")) {
                continue;
            }
            Spec[] parsed = Env.loadSpecString(line);
            if (parsed == null || parsed.length != 1 || parsed[0] == null || !parsed[0].isRTCTLKSpec()) {
                // After a formula that it cannot read, MCTK misreads the next.
                System.out.println("Error: MCTK cannot read " + line);
                System.exit(1);
            }
            RTCTLKModelCheckAlg check = new RTCTLKModelCheckAlg(main, parsed[0]);
            check.SetShowGraph(false);
            check.setReachableStates(reachable.id());
            check.setFairStates(fair == null ? null : fair.id());
            fair = check.getFairStates().id();
            System.out.println(check.doAlgorithm().resultString());
        }
        System.out.println("Done.");
        System.exit(0);
    }
}
