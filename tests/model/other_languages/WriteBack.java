import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.introspect.Annotated;
import com.fasterxml.jackson.databind.introspect.AnnotatedMember;
import com.fasterxml.jackson.databind.introspect.JacksonAnnotationIntrospector;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;

/** Reads lines of "Class JSON" into the generated classes, and prints each object as JSON. */
public class WriteBack {
    /** Leaves additionalProperties unwritten, so that a field that fell into it is missed. */
    static class DeclaredFieldsOnly extends JacksonAnnotationIntrospector {
        @Override
        public Boolean hasAnyGetter(Annotated method) {
            return method instanceof AnnotatedMember member && isMap(member.getDeclaringClass())
                    ? super.hasAnyGetter(method)
                    : Boolean.FALSE;
        }

        /** The class of a map, such as Extra, has no field but additionalProperties. */
        static boolean isMap(Class<?> generated) {
            return generated.getDeclaredFields().length == 1;
        }
    }

    public static void main(String[] arguments) throws Exception {
        var reader = new ObjectMapper();
        var writer = new ObjectMapper().setAnnotationIntrospector(new DeclaredFieldsOnly());
        var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = lines.readLine()) != null; ) {
            String[] parts = line.split(" ", 2);
            Object message = reader.readValue(parts[1], Class.forName("jse." + parts[0]));
            System.out.writeBytes(writer.writeValueAsBytes(message));
            System.out.println();
        }
    }
}
